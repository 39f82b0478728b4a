"""The constructions as Python functions, which take codes or their names.

A code that is built from named codes is named too: its `description` loads it again.
"""

from collections.abc import Collection, Sequence

from numpy.typing import ArrayLike

from qsim_codes.codes.base import Code
from qsim_codes.codes.catalog import Built, load_code, named
from qsim_codes.codes.families import builders
from qsim_codes.codes.families.homological import HomologicalProduct
from qsim_codes.codes.qudits.code import QuditCode
from qsim_codes.codes.qudits.forms import over_field
from qsim_codes.errors import InputError, require_integer


def _loaded(codes: Sequence[str | Code]) -> list[Code]:
    if isinstance(codes, str) or not isinstance(codes, Collection):
        raise InputError("give a list of codes, one for each factor")
    return [load_code(code) for code in codes]


def _named_like(code: Built, parts: Sequence[Code]) -> Built:
    code.input_files = code.input_files.union(*(part.input_files for part in parts))
    return named(code) if all(part.is_named for part in parts) else code


def qudit_form(code: str | Code) -> QuditCode:
    """A code with its operators and its gate over its own field, and not reduced to qubits.

    Over a field, a gate is one coefficient for each site. So the form of a binary code whose gate
    is not one layer on qubit j of the three blocks has no gate.

    Args:
        code: A code, or its name.

    Returns:
        The code itself if it is a construction, and otherwise a view of it. The view of a preset
        has the same gate, but may have other Z logicals.

    Examples:
        >>> code = qudit_form("qrs4")
        >>> code.operators("stabilizer", "x").toarray().tolist(), code.coefficients.tolist()
        ([[1, 1, 1, 1]], [1, 1, 1, 1])
    """
    return over_field(load_code(code))


def css_code(q: int, x: ArrayLike, z: ArrayLike) -> QuditCode:
    """A short CSS code over GF(q), from its checks (`def:CSScode`).

    Args:
        q: The field's order, any prime power.
        x: The X checks, a row each, as the integers that galois uses. `[]` means none.
        z: The Z checks.

    Returns:
        The code. Its description spells out the checks.

    Examples:
        >>> code = css_code(3, [[1, 1, 1]], [[1, 1, 1]])
        >>> code.description, code.logical_qudits, code.distance.z
        ('checks:q=3,x=1.1.1,z=1.1.1', 1, (2, 2))
    """
    return named(builders.from_checks(q, x, z))


def subsystem_product(
    codes: Sequence[str | Code],
    *,
    active: Sequence[int] | None = None,
    r: int = 3,
    targets: Sequence[int] | None = None,
) -> QuditCode:
    """The subsystem product of some codes (`def:subhomprod`).

    Its qudits lie on a grid with an axis for each factor. Its gauge operators are the factors'
    checks, along every line of the grid.

    Args:
        codes: CSS codes over one field. A subsystem product among them brings its own factors.
        active: For each factor, how many of its first logical qudits are active. The products of
            those then carry a transversal gate (`thm:transgen`), or the code is refused. By
            default there is no gate.
        r: The number of blocks that the gate acts on: 2 for CZ, 3 for CCZ, and so on.
        targets: The active qudits that the gate acts on, by default all. They are numbered with
            the last axis fastest.

    Returns:
        The product.

    Examples:
        Two repetition codes give the Bacon-Shor code.

        >>> code = subsystem_product(["checks:q=2,x=1.1.0/0.1.1", "checks:q=2,z=1.1.0/0.1.1"])
        >>> code.qudits, code.logical_qudits, code.distance
        (9, 1, Distance(x=(3, 3), z=(3, 3)))
    """
    parts = _loaded(codes)
    return _named_like(builders.subsystem(parts, active, r, targets), parts)


def homological_product(codes: Sequence[str | Code]) -> HomologicalProduct:
    """The homological product of some codes, which is a stabilizer code.

    Each code gives a boundary map ∂_i = H_X^T H_Z (`lem:codetocomplex`), and the product is the
    code of ∂ = Σ_i I ⊗ ∂_i ⊗ I.

    Args:
        codes: CSS codes over one field of characteristic 2. Each must have as many independent X
            checks as Z checks.

    Returns:
        The product. Its dimension is the product of the codes' dimensions (`prop:sskunneth`).

    Examples:
        >>> code = homological_product(["rs:q=8,a=1,b=7", "rs:q=8,a=3,b=5"])
        >>> code.qudits, code.logical_qudits
        (64, 12)
    """
    parts = _loaded(codes)
    return _named_like(builders.homological(parts), parts)


def transversal_rs_product(q: int, r: int = 3) -> Code:
    """The product of two Reed-Solomon codes with the parameters of `thm:transRS`.

    Args:
        q: The field's order, a prime power that is at least 4r².
        r: The number of blocks that the gate acts on: 2 for CZ, 3 for CCZ, and so on.

    Returns:
        The code, with its transversal gate.

    Examples:
        >>> transversal_rs_product(64).description
        'paper64'
        >>> transversal_rs_product(17, r=2).description
        'rs:q=17,a=2/4,b=15/8,lo=7/7,hi=8/8,r=2'
    """
    return load_code(f"transrs:q={require_integer('q', q, 2)},r={require_integer('r', r, 2)}")


def reduce_alphabet(code: str | Code, q: int | None = None) -> QuditCode:
    """The paper's own way to move a code to a subfield and keep its gate (`lem:alphred`).

    An [[n, k]] code over GF(q^e) with a gate on r blocks becomes [[e^r·n, e·k]] over GF(q).

    Args:
        code: A code with a transversal gate, or its name.
        q: The subfield's order, by default that of the prime field.

    Returns:
        The code over GF(q). Its r blocks are different codes.

    Examples:
        >>> code = reduce_alphabet("qrs4")
        >>> code.qubits, code.logical_qubits, code.logical_ccz
        (32, 2, 1)
    """
    outer = load_code(code)
    return _named_like(builders.reduced(outer, q), [outer])
