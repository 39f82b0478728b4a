"""From a description to a construction. docs/constructions.md lists the keys."""

import functools
from collections.abc import Callable, Sequence

from qsim_codes.algebra.gfq.field import FiniteField, finite_field
from qsim_codes.codes.base import Code
from qsim_codes.codes.catalog import is_whole_field_product, load_code
from qsim_codes.codes.constructions import builders
from qsim_codes.codes.description import Description
from qsim_codes.codes.families.homological import HomologicalProduct
from qsim_codes.codes.families.triple import TripleParameters, triple_factors
from qsim_codes.codes.notation import listed, read_codes, read_rows, read_set
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor, random_factor
from qsim_codes.codes.qudits.products import MAX_FACTORS, SubsystemProduct
from qsim_codes.codes.reed_solomon.factor import ReedSolomonFactor, describe
from qsim_codes.errors import InputError, require_integer, unknown_name

_GATE_KEYS = ["r", "targets"]
_REDUCTION_KEYS = ["reduction", "subfield"]


def _number(description: Description, key: str, default: int) -> int:
    return description.integer(key) if key in description.values else default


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
    return _number(description, "r", 3), None if targets is None else read_set("targets", targets)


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


def _reed_solomon(description: Description) -> Code:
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
        code = SubsystemProduct(factors, text)
    # Further keys may only have spelled out the defaults.
    plain = is_whole_field_product(Description.parse(code.description))
    return load_code(code.description) if plain else code


def _theorem(description: Description) -> Code:
    description.expect(["q"], ["r", *_REDUCTION_KEYS])
    return builders.transversal_rs_product(description.integer("q"), _number(description, "r", 3))


def _random_factors(
    description: Description, shapes: list[tuple[int, int, int]]
) -> tuple[list[Factor], int]:
    field = finite_field(description.integer("q"))
    seed = require_integer("seed", _number(description, "seed", 0), 0)
    return [
        random_factor(field, require_integer("n", n, 1, MAX_LENGTH), x, z, seed, index)
        for index, (n, x, z) in enumerate(shapes)
    ], seed


def _random(description: Description) -> Code:
    description.expect(["q", "n", "x", "z"], ["seed"])
    shapes = [(c["n"], c["x"], c["z"]) for c in _columns(description, ["n", "x", "z"])]
    factors, seed = _random_factors(description, shapes)
    n, x, z = zip(*shapes, strict=True)
    text = listed(q=factors[0].field.order, n=n, x=x, z=z, seed=seed)
    return SubsystemProduct(factors, f"random:{text}")


def _checks(description: Description) -> Code:
    description.expect(["q"], ["x", "z"])
    given = description.values
    x, z = (read_rows(key, given[key]) if key in given else [] for key in "xz")
    return builders.css_code(description.integer("q"), x, z)


def _product(description: Description) -> Code:
    description.expect(["factors"], ["active", *_GATE_KEYS, *_REDUCTION_KEYS])
    active = description.integers("active") if "active" in description.values else None
    r, targets = _gate(description)
    codes = read_codes("factors", description.values["factors"])
    return builders.subsystem_product(codes, active=active, r=r, targets=targets)


def _homological(description: Description) -> Code:
    given = description.values
    if "factors" in given:
        description.expect(["factors"])
        return builders.homological_product(read_codes("factors", given["factors"]))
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


def _triple(description: Description) -> Code:
    defaults = {"u": 1, "k0": 3, "lo": 1, "hi": 2, "seed": 0}
    description.expect(["q", "n"], [*defaults, "kx", "kz", "targets", *_REDUCTION_KEYS])
    field, n = finite_field(description.integer("q")), description.integer("n")
    u, k0, lo, hi, seed = (_number(description, *pair) for pair in defaults.items())

    def three(key: str, default: int) -> tuple[int, ...]:
        values = description.integers(key) if key in description.values else [default]
        if len(values) not in (1, 3):
            raise InputError(f"{key} takes one value, or one for each of the three factors")
        return tuple(values * (3 // len(values)))

    kx, kz = three("kx", 1), three("kz", 2)
    factors = triple_factors(field, TripleParameters(u, n, k0, kx, kz, lo, hi, seed))
    text = listed(q=field.order, u=u, n=n, k0=k0, kx=kx, kz=kz, lo=lo, hi=hi, seed=seed)
    return builders.with_gate(factors, f"triple:{text}", *_gate(description))


def _reduced(description: Description) -> Code:
    description.expect(["code"], ["q"])
    codes = read_codes("code", description.values["code"])
    if len(codes) > 1:
        raise InputError("reduced: takes one code")
    q = description.integer("q") if "q" in description.values else None
    return builders.reduce_alphabet(codes[0], q)


_BUILDERS: dict[str, Callable[[Description], Code]] = {
    "rs": _reed_solomon,
    "transrs": _theorem,
    "random": _random,
    "checks": _checks,
    "product": _product,
    "homological": _homological,
    "triple": _triple,
    "reduced": _reduced,
}


@functools.lru_cache(maxsize=8)
def _build(family: str, items: tuple[tuple[str, str], ...], _nested_digests: object) -> Code:
    description = Description(family, dict(items))
    code = _BUILDERS[family](description)
    reduction = description.values.get("reduction", "compact").lower()
    if reduction == "paper":
        subfield = description.integer("subfield") if "subfield" in description.values else None
        # By its description, so that a preset goes by its name.
        return builders.reduce_alphabet(code.description, subfield)
    if reduction != "compact":
        raise unknown_name("reduction", reduction, ["compact", "paper"])
    if "subfield" in description.values:
        raise InputError("subfield needs reduction=paper: the compact reduction is to qubits")
    return code


def load_construction(description: Description) -> Code:
    """The code, kept until a file changes that a code nested in it names."""
    nested = [
        load_code(name).digest
        for key, text in description.values.items()
        if key in ("factors", "code")
        for name in read_codes(key, text)
    ]
    return _build(description.family, tuple(description.values.items()), tuple(nested))
