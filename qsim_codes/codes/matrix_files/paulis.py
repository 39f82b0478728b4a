"""Operators as Pauli strings, `XXIX` or `X0 X1 X3`, and as lists of qubits."""

import itertools
import re
import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from qsim_codes.codes.matrix_files.cells import without_comment
from qsim_codes.codes.matrix_files.entries import Stored, assemble, require_shape
from qsim_codes.errors import InputError, InputWarning

_DENSE = re.compile(r"[IXYZ_.]*[IXYZ_][IXYZ_.]*")
_SPARSE = re.compile(r"(?:[XYZ]_?[0-9]{1,9})+")
_NAME = re.compile(r"^[^:=]{1,80}[:=](?=.*\w)|(?:stim\.)?Pauli(?:String|List)?(?=\()")
_SECTION = re.compile(r"check|stabili[sz]er|generator|operator|gauge|logical|type|:\s*$", re.I)
_LOGICAL = re.compile(
    r"logical(?![ -]qu[bd]it)|^\W*(?:l_?[xz]|[xz]_?(?:l|bar))[_0-9]*\b", re.IGNORECASE
)
_CHECKS = re.compile(r"check|stabili[sz]er|gauge", re.IGNORECASE)
_WORD = re.compile(r"[^\s,;|*⊗·\"'“”‘’\[\](){}<>⟨⟩\ufeff]+")


def _listed(line: str, label: int) -> list[str]:
    """Commas part the terms of `X0, X1`, and the operators of `X0 X1, X2 X3`."""
    pieces = [_words(piece) for piece in re.split("[,;]", line)]
    pieces = [words for words in pieces if words]
    texts = [text for text in map("".join, [pieces[0][label:], *pieces[1:]]) if text]
    is_long = [len(re.findall("[XYZ]", text)) > 1 for text in texts]
    if not any(is_long):
        return ["".join(texts)]
    return texts[is_long == [False, True] :]  # `X1` before one operator is its name.


def _words(text: str) -> list[str]:
    words = (word.lstrip("+-−") for word in _WORD.findall(text))
    return [word.upper() for word in words if word]


def _operators(line: str) -> list[str] | None:
    """The operators on a line, after at most one label. Signs do not change a code."""
    line = _NAME.sub("", line)
    words = _words(line)
    if len(words) == 2 and re.fullmatch("X [IX_.]{3,}|Z [IZ_.]{3,}", " ".join(words)):
        words = words[1:]  # The operator's type.
    for pattern, kept in itertools.product((_DENSE, _SPARSE), (words, words[1:])):
        if kept and all(map(pattern.fullmatch, kept)):
            if pattern is _SPARSE:
                return _listed(line, len(words) - len(kept))
            is_list = re.search("[,;]", line.strip().strip(",;"))
            if not is_list or max(map(len, kept)) == 1:
                return ["".join(kept)]
            if len(set(map(len, kept))) == 1 or len(kept[0]) > 1:
                return kept
    # One string, between a label and a remark.
    strings = [word for word in words[:2] if len(word) > 1 and _DENSE.fullmatch(word)]
    if len(strings) == 1 and all(re.match(r"[^\W\d]", word) for word in words[1:]):
        rest = words[words.index(strings[0]) + 1 :]
        if not any(_DENSE.fullmatch(word) for word in rest) and re.search("[,;\t]", line):
            return strings
    return None


def looks_like_paulis(text: str) -> bool:
    """Whether the last line that says anything is an operator."""
    lines = map(without_comment, reversed(text[-(2**23) :].split("\n")))
    last = next((line for line in lines if re.search(r"\w", line)), "")
    operators = _operators(last) if re.search("[IXYZixyz_]", last) else None
    return operators is not None and len(operators[0]) > 1


def numbering(
    supports: Iterable[Sequence[int]], stated: int | None, source: str, *, is_whole: bool
) -> tuple[int, int]:
    """The first qubit's number and the count of qubits. `is_whole` says that no check is absent."""
    used = set(itertools.chain.from_iterable(supports))
    low, high = min(used, default=0), max(used, default=0)
    if stated is None:
        if low > is_whole or len(used) != high - low + 1:
            raise InputError(
                f"{source} lists qubits from {low} to {high}, but not how many the code has. "
                'State that, as in {"n": 9, "x": [[0, 1], ...], "z": ...}, or write rows in full.'
            )
        return low, len(used)
    first = int(low > 0 and high == stated)
    if high - first >= stated:
        raise InputError(f"{source} lists qubits from {low} to {high}, but says n = {stated}")
    if low > 0 and not first:
        warnings.warn(
            f"{source} uses neither qubit 0 nor qubit {stated}: they are counted from 0",
            InputWarning,
            stacklevel=2,
        )
    return first, stated


def from_supports(supports: Sequence[Sequence[int]], columns: int, source: str) -> Stored:
    require_shape(source, len(supports), columns)
    places = np.fromiter(itertools.chain.from_iterable(supports), np.int64)
    rows = np.repeat(np.arange(len(supports)), list(map(len, supports)))
    return Stored(*assemble(2, (len(supports), columns), rows, places, np.ones_like(places)))


def _letters(operator: str, where: str) -> dict[int, str]:
    if _DENSE.fullmatch(operator):
        return {found.start(): found[0] for found in re.finditer("[XYZ]", operator)}
    terms = re.findall(r"([XYZ])_?([0-9]+)", operator)
    letters = {int(qubit): letter for letter, qubit in terms}
    if len(letters) < len(terms):
        raise InputError(f"{where}: this operator names a qubit twice")
    return letters


def _require_only_titles(
    parsed: list[tuple[str, str, list[str] | None]], length: int | None, has_titles: bool
) -> None:
    """A line that is passed over must be a title, or a heading such as that of the Z checks."""

    def label(line: str) -> str:
        return re.sub("[0-9]+", "0", next(iter(_WORD.findall(line)), ""))

    labels = {label(line) for _, line, texts in parsed if texts and "0" in label(line)}
    has_begun = False
    for where, line, texts in parsed:
        has_begun |= bool(texts)
        if length is None:
            is_near = bool(re.search(r"\b[XYZ]_?\d", line))
        else:
            is_near = len(re.findall("[IXYZ_]", line)) > max(length / 2, 2)
        is_title = (
            _SECTION.search(line)
            if has_begun
            else label(line) not in labels or _SECTION.search(line)
        )
        if not texts and (is_near or not (is_title and has_titles)):
            raise InputError(f"{where}: {line.strip()[:40]!r} is not a string of I, X, Y and Z")


def _refuse_logicals_among_checks(lines: list[tuple[str, str, list[str] | None]]) -> None:
    """A logical is known by its name, its comment or the heading above it."""
    heading, marks = None, []
    for where, line, texts in lines:
        is_marked = _LOGICAL.search(line)
        if texts:
            marks.append(heading or (where if is_marked else None))
        elif marks and "logical" in without_comment(line).lower():
            heading = where
        elif _CHECKS.search(line):
            heading = None
        elif is_marked and len(line.split()) < 6 and not re.search(r"[IXYZ]{2}|[XZ]\d", line):
            heading = where
    if any(marks) and not all(marks):
        where = next(filter(None, marks))
        raise InputError(f"{where}: give logicals in a file of their own, as lx= and lz=")


def read_operators(
    lines: Iterable[tuple[str, str]], source: str, stated: int | None, *, has_titles: bool
) -> Stored:
    """The [X|Z] matrix of some lines, each given after its place in the file."""
    whole = [(where, line, _operators(without_comment(line))) for where, line in lines]
    _refuse_logicals_among_checks(whole)
    bare = ((where, without_comment(line), texts) for where, line, texts in whole)
    parsed = [entry for entry in bare if re.search(r"\w", entry[1]) or not has_titles]
    found = [(where, text) for where, _, texts in parsed for text in texts or ()]
    dense = [(where, len(text)) for where, text in found if _DENSE.fullmatch(text)]
    for where, length in dense:
        if length != dense[-1][1]:
            raise InputError(
                f"{where}: this operator is on {length} qubits, but the last is on {dense[-1][1]}"
            )
    if dense and len(dense) < len(found):
        where = next(where for where, text in found if not _DENSE.fullmatch(text))
        raise InputError(f"{where}: this operator numbers its qubits, but others list them all")
    _require_only_titles(parsed, dense[0][1] if dense else None, has_titles)
    operators = [_letters(text, where) for where, text in found]
    if dense:
        first, qubits = 0, dense[0][1]
    else:
        kinds = {letter for letters in operators for letter in letters.values()}
        first, qubits = numbering(map(list, operators), stated, source, is_whole=len(kinds) > 1)
    supports = []
    for (where, _), operator in zip(found, operators, strict=True):
        if (kinds := set(operator.values())) - {"X"} and kinds - {"Z"}:
            raise InputError(
                f"{where}: this operator is neither all X nor all Z, and only CSS codes are read"
            )
        supports.append([qubit - first + qubits * ("Z" in kinds) for qubit in operator])
    return from_supports(supports, 2 * qubits, source)._replace(form="paulis")


def read_paulis(text: str, source: str) -> Stored:
    lines = ((f"{source}, line {n}", line) for n, line in enumerate(text.split("\n"), 1))
    return read_operators(lines, source, None, has_titles=True)
