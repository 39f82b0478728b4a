"""JSON files: a matrix, Pauli strings or each check's qubits, alone or under names."""

import ast
import contextlib
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from qsim_codes.codes.matrix_files import arrays, paulis
from qsim_codes.codes.matrix_files.cells import value, without_comment
from qsim_codes.codes.matrix_files.entries import MAX_SIDE, Stored, prime_power
from qsim_codes.codes.matrix_files.members import choose_member, usual_names
from qsim_codes.errors import InputError, InputWarning, naming, require_integer

_OBJECT = re.compile(r"""\s*(?:\[\s*)?\{\s*(?:"[^"\n]*"|'[^'\n]*'|“[^”\n]*”|\w+)\s*:""")
_COUNT_KEYS = ("n", "qubits", "num_qubits", "n_qubits", "nqubits", "length")
_MAX_LITERAL = 2**20


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {twice!r} is given twice")
    return found


def _load(text: str) -> Any:
    # Python refuses to convert an integer of thousands of digits, but not such a float.
    def number(digits: str) -> float:
        return int(digits) if len(digits) < 19 else float(digits)

    return json.loads(text, object_pairs_hook=_unique, parse_int=number)


def _literal(text: str) -> Any:
    """What Python prints, and JSON with a comma too many. None for anything else."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval")
        content = json.loads(json.dumps(ast.literal_eval(tree)))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict):
            _unique([(str(ast.literal_eval(key)), None) for key in node.keys if key])
    return content


def parse(text: str, source: str) -> Any:
    """The content of a JSON file, or None if the text is not meant to be one."""
    if not re.match(r"\s*[\[{#/`]", text):
        return None
    with naming(source):
        with contextlib.suppress(json.JSONDecodeError, RecursionError):
            return _load(text)
        bare = "\n".join(map(without_comment, text.split("\n")))
        if not _OBJECT.match(bare):
            return None  # It may be a table in brackets.
        try:
            return _load(bare)
        except json.JSONDecodeError as error:
            cause = f"line {error.lineno} is not valid JSON: {error.msg}"
        except RecursionError:
            cause = "its brackets are nested too deeply"
        if len(bare) > _MAX_LITERAL or (content := _literal(bare)) is None:
            raise InputError(cause)
        return content


def _records(items: list[Any]) -> dict[str, list[Any]] | None:
    """Checks such as {"type": "X", "qubits": [0, 1]}, by their type."""
    grouped: dict[str, list[Any]] = {}
    for item in items:
        keys = {key.lower(): entry for key, entry in item.items()} if isinstance(item, dict) else {}
        basis = next((keys[key] for key in ("type", "basis", "pauli") if key in keys), None)
        qubits = keys.get("qubits", keys.get("support"))
        if basis not in ("X", "Z", "x", "z") or not isinstance(qubits, list):
            return None
        grouped.setdefault(basis.upper(), []).append(qubits)
    return grouped or None


def _leaves(node: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Each value under its keys, which are joined by dots."""
    if isinstance(node, list):
        node = _records(node) or node
    if isinstance(node, dict) and depth < 8:
        for key, child in node.items():
            yield from _leaves(child, f"{name}.{key.strip()}".lstrip("."), depth + 1)
    else:
        yield name, node


def _number(cell: Any, where: str) -> float:
    number = value(cell.strip()) if isinstance(cell, str) else cell
    if not isinstance(number, int | float) or not abs(number) < 2**53:
        raise InputError(f"{where}: {json.dumps(cell)[:40]} is not a number that can be used")
    return number


def number_rows(items: list[Any], source: str) -> list[list[float]]:
    """A list of lists of numbers. One list of numbers is one row."""
    rows = items if any(isinstance(item, list | dict) for item in items) else [items][: len(items)]
    for i, row in enumerate(rows, 1):
        if not isinstance(row, list):
            raise InputError(f"{source}, row {i}: {json.dumps(row)[:40]} is not a list of numbers")
    return [
        [
            cell
            if type(cell) is int and -2 < cell < MAX_SIDE
            else _number(cell, f"{source}, row {i}, column {j}")
            for j, cell in enumerate(row, 1)
        ]
        for i, row in enumerate(rows, 1)
    ]


def _is_support(row: Any) -> bool:
    if not isinstance(row, list) or not all(type(q) in (int, float) and q >= 0 for q in row):
        return False
    return len(set(row)) == len(row) and all(q < 2**53 and q == int(q) for q in row)


@dataclass(frozen=True)
class Document:
    """A parsed file: its lists, and the other values beside them."""

    source: str
    lists: dict[str, list[Any]]
    facts: dict[str, Any]

    @classmethod
    def of(cls, content: Any, source: str) -> "Document":
        leaves = dict(_leaves(content))
        lists = {name: node for name, node in leaves.items() if isinstance(node, list)}
        if not lists:
            raise InputError(f"{source} holds no list of rows")
        return cls(source, lists, {n.lower(): v for n, v in leaves.items() if n not in lists})

    def choose(self, member: str | None, role: str | None) -> tuple[str, str]:
        """A list's name, and what messages call it."""
        name = choose_member(self.lists, self.source, member, role)
        return name, f"{self.source}:{name}" if name else self.source

    def _fact(self, name: str, keys: tuple[str, ...]) -> int | None:
        """A number that stands beside the list `name`, or further out."""
        parts = name.lower().split(".")
        for depth in reversed(range(len(parts))):
            for key in keys:
                fact = self.facts.get(".".join([*parts[:depth], key]))
                if isinstance(fact, str):
                    fact = value(re.sub(r"^GF\((.*)\)$", r"\1", fact.strip()))
                if isinstance(fact, int | float):
                    whole = int(fact) if isinstance(fact, float) and fact.is_integer() else fact
                    return require_integer(f"{key} in {self.source}", whole, 1, MAX_SIDE)
        return None

    def _from_supports(self, name: str, rows: list[list[float]], where: str) -> Stored:
        # The other type's checks show too how the qubits are counted.
        both = [usual_names(self.lists, basis) for basis in "xz"]
        others = [row for names in both for other in names for row in self.lists[other]]
        every = [list(map(int, row)) for row in [*rows, *filter(_is_support, others)]]
        stated = self._fact(name, _COUNT_KEYS)
        first, qubits = paulis.numbering(every, stated, where, is_whole=all(both))
        if stated is None and rows and min(map(len, rows)) == qubits and not all(both):
            raise InputError(f"{where} may be a matrix over another field: name it, or state n")
        return paulis.from_supports([[int(q) - first for q in row] for row in rows], qubits, where)

    def matrix(self, member: str | None, role: str | None, field: int | None) -> Stored:
        name, where = self.choose(member, role)
        return self._matrix(name, where, field)._replace(name=where)

    def _matrix(self, name: str, where: str, field: int | None) -> Stored:
        items, qubits = self.lists[name], self._fact(name, _COUNT_KEYS)
        if stated := self._fact(name, ("q", "field")):
            with naming(self.source):
                prime_power(stated)
            if field not in (None, stated):
                raise InputError(f"{self.source} is over GF({stated}), not GF({field})")
        field = stated or field or 2
        if items and all(isinstance(item, str) for item in items):
            if any(map(paulis.looks_like_paulis, items)):
                places = ((f"{where}, row {i}", item) for i, item in enumerate(items, 1))
                return paulis.read_operators(places, where, qubits, has_titles=False)
            if field <= 10 and max(map(len, items)) > 1:
                items = [re.findall(r"[^\s,;|]", item) for item in items]
        while (
            len(items) == 1
            and items[0]
            and isinstance(items[0], list)
            and isinstance(items[0][0], list)
        ):
            items = items[0]
        rows = number_rows(items, where)
        widths = {len(row) for row in rows}
        # Lists of two qubits among 0 and 1 look like bits, until n says otherwise.
        is_bits = len(widths) == 1 and all(0 <= cell < 2 for row in rows for cell in row)
        is_matrix = is_bits and (qubits is None or widths <= {qubits, 2 * qubits})
        has_qubits = qubits is not None or any(cell > 1 for row in rows for cell in row)
        if field == 2 and not is_matrix and has_qubits and all(map(_is_support, rows)):
            return self._from_supports(name, rows, where)
        if not rows:
            raise InputError(f"{where} holds no rows of numbers")
        for i, row in enumerate(rows, 1):
            if len(row) != len(rows[0]):
                raise InputError(
                    f"{where}, row {i}: this row has {len(row)} entries, but the first has "
                    f"{len(rows[0])}" + ". If it lists qubits, one is repeated" * has_qubits
                )
        if qubits is not None and not {len(rows), len(rows[0])} & {qubits, 2 * qubits}:
            warnings.warn(
                f"{where} has {len(rows[0])} columns, though its file says n = {qubits}",
                InputWarning,
                stacklevel=2,
            )
        return Stored(*arrays.dense(np.array(rows, np.float64), where, field))
