"""From a description to a construction. docs/constructions.md lists the keys."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from qsim_codes.algebra.field import FiniteField, finite_field
from qsim_codes.codes.base import Code
from qsim_codes.codes.description import Description
from qsim_codes.codes.families import builders
from qsim_codes.codes.families.homological import HomologicalProduct
from qsim_codes.codes.families.triple import TripleParameters, triple_factors
from qsim_codes.codes.notation import listed, read_rows, read_set
from qsim_codes.codes.qudits.code import MAX_GATE_ORDER, QuditCode
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor, random_factor
from qsim_codes.codes.qudits.products import MAX_FACTORS, SubsystemProduct
from qsim_codes.codes.reed_solomon.factor import ReedSolomonFactor, describe
from qsim_codes.codes.reed_solomon.product import ReedSolomonProduct, product_of
from qsim_codes.codes.reed_solomon.punctured import PuncturedProduct, most_coefficients
from qsim_codes.errors import InputError, require_integer, require_name, unknown_name

_GATE_KEYS = ["r", "targets"]
_INNER_CODES = ["compact", "none"]
_REDUCTION_KEYS = ["reduction", "subfield", "inner"]


@dataclass(frozen=True)
class CodeDescription(Description):
    """A description, and the codes that are nested in it under `factors` or `code`."""

    parts: tuple[Code, ...] = ()


def _columns(description: Description, keys: Sequence[str]) -> list[dict[str, int]]:
    """Each factor's values, for those of the keys that are given. One n serves every factor."""
    rows = {key: description.integers(key) for key in keys if key in description.values}
    count = require_integer("the number of factors", max(map(len, rows.values())), 1, MAX_FACTORS)
    if len(rows.get("n", ())) == 1:
        rows["n"] *= count
    if any(len(row) != count for row in rows.values()):
        raise InputError(f"{', '.join(rows)} must have one value for each of the {count} factors")
    for key, row in rows.items():
        for value in row:
            require_integer(key, value, 0)
    return [{key: row[i] for key, row in rows.items()} for i in range(count)]


def _gate(description: Description) -> tuple[int, list[int] | None]:
    targets = description.values.get("targets")
    return description.optional("r", 3), None if targets is None else read_set("targets", targets)


def _point_sets(
    description: Description, field: FiniteField, columns: list[dict[str, int]]
) -> list[Sequence[int]]:
    if field.order == 2:
        raise InputError("a quantum Reed-Solomon code needs three points, so q must be at least 3")
    if "points" not in description.values:
        q = field.order
        return [range(require_integer("n", column.get("n", q), 3, q)) for column in columns]
    if "n" in description.values:
        raise InputError("give n or points, not both")
    sets = description.values["points"].split("/")
    if len(sets) not in (1, len(columns)):
        raise InputError(f"points must have one set, or one for each of the {len(columns)} factors")
    return [read_set("points", text) for text in sets * (len(columns) // len(sets))]


def _on_whole_field(description: Description) -> Code | None:
    """The code of an `rs:` description, if it is of the presets' kind."""
    given = description.values.keys()
    if not {"q", "a", "b"} <= given <= {"q", "a", "b", "lo", "hi"}:
        return None
    q = description.integer("q")
    if q not in (4, 8, 16, 32, 64, 128, 256) or len(description.integers("a")) > 2:
        return None
    return ReedSolomonProduct(q, **{key: description.integers(key) for key in given - {"q"}})


def reed_solomon(description: Description) -> Code:
    if whole := _on_whole_field(description):
        return whole
    optional = ["lo", "hi", "n", "points", *_GATE_KEYS, *_REDUCTION_KEYS]
    description.expect(["q", "a", "b"], optional)
    field, given = finite_field(description.integer("q")), description.values
    if ("lo" in given) != ("hi" in given):
        raise InputError("give both lo and hi for a gate, or neither")
    if "lo" not in given and any(key in given for key in _GATE_KEYS):
        raise InputError("r and targets describe a gate, which needs lo and hi")
    columns = _columns(description, ["a", "b", "lo", "hi", "n"])
    factors = [
        ReedSolomonFactor(field, points, c["a"], c["b"], c.get("lo"), c.get("hi"))
        for points, c in zip(_point_sets(description, field, columns), columns, strict=True)
    ]
    text = describe(factors, gate="lo" in given)
    if "lo" in given:
        code = builders.with_gate(factors, text, *_gate(description))
    else:
        code = product_of(factors, text)
    # Further keys may only have spelled out the defaults.
    return _on_whole_field(Description.parse(code.description)) or code


def theorem(description: Description) -> Code:
    """The parameters of `thm:transRS`."""
    description.expect(["q"], ["r", *_REDUCTION_KEYS])
    q = finite_field(description.integer("q")).order
    r = require_integer("r", description.optional("r", 3), 2, MAX_GATE_ORDER)
    if q < 4 * r * r:
        raise InputError(f"the theorem needs q ≥ 4r² = {4 * r * r}, not {q}")
    checks, hi = q // (4 * r), q // r
    lo = -(-q * (2 * r - 1) // (2 * r * r))
    exponents = listed(a=[checks, 2 * checks], b=[q - checks, hi], lo=[lo] * 2, hi=[hi] * 2)
    return reed_solomon(Description.parse(f"rs:q={q},{exponents}" + f",r={r}" * (r != 3)))


def _punctured(description: Description, count: int) -> Code:
    description.expect(["q", "k"], ["m", *_REDUCTION_KEYS])
    q = description.integer("q")

    def for_each_factor(key: str) -> list[int]:
        if key not in description.values:
            return [most_coefficients(q)] * count
        values = description.integers(key) if count > 1 else [description.integer(key)]
        if len(values) > count:
            raise InputError(f"{key} takes one value, or one for each of the two factors")
        return values * (count // len(values))

    return PuncturedProduct(q, for_each_factor("k"), for_each_factor("m"))


punctured_single = functools.partial(_punctured, count=1)
punctured_product = functools.partial(_punctured, count=2)


def _random_factors(
    description: Description, shapes: list[tuple[int, int, int]]
) -> tuple[list[Factor], int]:
    field = finite_field(description.integer("q"))
    seed = require_integer("seed", description.optional("seed", 0), 0)
    return [
        random_factor(field, require_integer("n", n, 1, MAX_LENGTH), x, z, seed, index)
        for index, (n, x, z) in enumerate(shapes)
    ], seed


def random(description: Description) -> Code:
    description.expect(["q", "n", "x", "z"], ["seed"])
    shapes = [(c["n"], c["x"], c["z"]) for c in _columns(description, ["n", "x", "z"])]
    factors, seed = _random_factors(description, shapes)
    n, x, z = zip(*shapes, strict=True)
    text = listed(q=factors[0].field.order, n=n, x=x, z=z, seed=seed)
    return SubsystemProduct(factors, f"random:{text}")


def checks(description: Description) -> Code:
    description.expect(["q"], ["x", "z"])
    given = description.values
    x, z = (read_rows(key, given[key]) if key in given else [] for key in "xz")
    return builders.from_checks(description.integer("q"), x, z)


def product(description: CodeDescription) -> Code:
    description.expect(["factors"], ["active", *_GATE_KEYS, *_REDUCTION_KEYS])
    active = description.integers("active") if "active" in description.values else None
    return builders.subsystem(description.parts, active, *_gate(description))


def homological(description: CodeDescription) -> Code:
    given = description.values
    if "factors" in given:
        description.expect(["factors"])
        return builders.homological(description.parts)
    description.expect(["q", "a"], ["n", "seed", "factors"])
    field, columns = finite_field(description.integer("q")), _columns(description, ["a", "n"])
    a, n = [c["a"] for c in columns], [c.get("n", field.order) for c in columns]
    if "seed" in given:
        factors, seed = _random_factors(description, list(zip(n, a, a, strict=True)))
        return HomologicalProduct(
            factors, "homological:" + listed(q=field.order, a=a, n=n, seed=seed)
        )
    if any(not 0 < 2 * checks < length for checks, length in zip(a, n, strict=True)):
        raise InputError(f"each factor needs 0 < 2a < n: {listed(a=a, n=n)}")
    factors = [
        ReedSolomonFactor(field, points, checks, len(points) - checks)
        for points, checks in zip(_point_sets(description, field, columns), a, strict=True)
    ]
    text = listed(q=field.order, a=a, n=n if min(n) < field.order else None)
    return HomologicalProduct(factors, f"homological:{text}")


def triple(description: Description) -> Code:
    defaults = {"u": 1, "k0": 3, "lo": 1, "hi": 2, "seed": 0}
    description.expect(["q", "n"], [*defaults, "kx", "kz", "targets", *_REDUCTION_KEYS])
    field, n = finite_field(description.integer("q")), description.integer("n")
    u, k0, lo, hi, seed = (description.optional(*pair) for pair in defaults.items())

    def three(key: str, default: int) -> tuple[int, ...]:
        values = description.integers(key) if key in description.values else [default]
        if len(values) not in (1, 3):
            raise InputError(f"{key} takes one value, or one for each of the three factors")
        return tuple(values * (3 // len(values)))

    kx, kz = three("kx", 1), three("kz", 2)
    factors = triple_factors(field, TripleParameters(u, n, k0, kx, kz, lo, hi, seed))
    text = listed(q=field.order, u=u, n=n, k0=k0, kx=kx, kz=kz, lo=lo, hi=hi, seed=seed)
    return builders.with_gate(factors, f"triple:{text}", *_gate(description))


def reduced(description: CodeDescription) -> Code:
    description.expect(["code"], ["q"])
    if len(description.parts) > 1:
        raise InputError("reduced: takes one code")
    return builders.reduced(description.parts[0], description.optional("q", None))


def with_inner(code: Code, description: Description) -> Code:
    """A code that was just built, made lean if the key `inner` asks for that."""
    inner = require_name("inner code", description.values.get("inner", "compact"), _INNER_CODES)
    if inner == "none" and isinstance(code, QuditCode) and code.field_order != 2:
        if not code.qubits:
            raise InputError(f"inner=none needs q to be a power of two, not {code.field_order}")
        if description.values.get("reduction", "").lower() == "paper":
            raise InputError("reduction=paper has an inner code, so it cannot have inner=none")
        code._make_lean()
        code.description += ",inner=none"
    return code


def with_reduction(code: Code, description: Description) -> Code:
    """The code in the form that the keys `reduction` and `subfield` ask for."""
    reduction = description.values.get("reduction", "compact").lower()
    if reduction == "paper":
        return builders.reduced(code, description.optional("subfield", None))
    if reduction != "compact":
        raise unknown_name("reduction", reduction, ["compact", "paper"])
    if "subfield" in description.values:
        raise InputError("subfield needs reduction=paper: the compact reduction is to qubits")
    return code
