"""Codes from polynomials over an abelian group: `bicycle`, `tricycle` and `toric3d`.

A polynomial is an array with a row of exponents for each term. With one run of qubits for each
polynomial, the X check g acts on qubit g + t of a run, for each term t of that run's polynomial.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import Code, Distance
from qsim_codes.codes.description import Description
from qsim_codes.codes.gate import Gate
from qsim_codes.codes.matrix_code import MAX_QUBITS, MatrixBlock, MatrixCode
from qsim_codes.codes.notation import listed
from qsim_codes.errors import InputError, require_integer

Polynomial = NDArray[np.int64]
Orders = tuple[int, ...]

MAX_TERMS = 16
MAX_TORIC_SIZE = int((MAX_QUBITS / 3) ** (1 / 3))
_VARIABLES = "xyz"
_POWER = r"([a-z])(?:\^?(-?[0-9]{1,9}))?"
# The search for a gate tries at most so many ways to split the terms, and so many CCZs in all.
_MAX_SPLITS = 1000
_MAX_CCZS = 2_000_000


def _read_polynomial(key: str, text: str, orders: Orders) -> Polynomial:
    variables, terms = _VARIABLES[: len(orders)], set[Orders]()
    for term in re.sub(r"\s", "", text.lower()).replace("**", "^").split("+"):
        if not re.fullmatch(rf"1|{_POWER}(?:\*?{_POWER})*", term):
            raise InputError(f"{key} takes a polynomial such as 1+x2y+y3, not {text!r}")
        exponents = dict.fromkeys(variables, 0)
        for name, power in re.findall(_POWER, term):
            if name not in exponents:
                raise InputError(f"{key} uses {name}, but orders gives only {', '.join(variables)}")
            exponents[name] += int(power or 1)
        reduced = tuple(e % order for e, order in zip(exponents.values(), orders, strict=True))
        if reduced in terms:
            raise InputError(f"{key} has the term {term} twice in this group, and the two cancel")
        terms.add(reduced)
    require_integer(f"the number of terms of {key}", len(terms), 1, MAX_TERMS)
    return np.array(sorted(terms), np.int64)


def _write_polynomial(polynomial: Polynomial) -> str:
    def power(name: str, exponent: int) -> str:
        return "" if exponent == 0 else name if exponent == 1 else f"{name}{exponent}"

    return "+".join("".join(map(power, _VARIABLES, term)) or "1" for term in polynomial.tolist())


def _read(description: Description, keys: str) -> tuple[Orders, list[Polynomial], str]:
    """The group, the polynomials, and the canonical description."""
    description.expect(["orders", *keys])
    orders = tuple(require_integer("an order", n, 1) for n in description.integers("orders"))
    require_integer("the number of orders", len(orders), 1, len(_VARIABLES))
    require_integer("the number of qubits", len(keys) * math.prod(orders), 1, MAX_QUBITS)
    polynomials = {key: _read_polynomial(key, description.values[key], orders) for key in keys}
    text = listed(orders=orders, **{key: _write_polynomial(p) for key, p in polynomials.items()})
    return orders, list(polynomials.values()), f"{description.family}:{text}"


def _shifted(orders: Orders, shift: NDArray[np.int64]) -> NDArray[np.int64]:
    """The number of g + shift, for each element g in turn."""
    elements = np.arange(math.prod(orders)).reshape(orders)
    return np.roll(elements, -shift, range(len(orders))).ravel()


def _matrix(orders: Orders, polynomial: Polynomial) -> Sparse:
    each = gf2.identity(math.prod(orders))
    return gf2.sparse(sum(each[_shifted(orders, term)] for term in polynomial))


def _block(orders: Orders, polynomials: Sequence[Polynomial], name: str) -> MatrixBlock:
    """H_X = [A B ...], with a run of Z checks such as [Bᵀ Aᵀ 0] for each pair of polynomials."""
    matrices = [_matrix(orders, polynomial) for polynomial in polynomials]
    runs = range(len(matrices))
    z = [
        [matrices[sum(pair) - run].T if run in pair else None for run in runs]
        for pair in itertools.combinations(runs, 2)
    ]
    block = MatrixBlock(scipy.sparse.hstack(matrices), scipy.sparse.block_array(z))
    if not block.logical_qubits:
        raise InputError(f"the checks of {name} leave no logical qubit")
    return block


def _cup_product(orders: Orders, halves: Sequence[tuple[Polynomial, Polynomial]]) -> Gate:
    """The symmetric triple cup product, from each polynomial's "in" and "out" terms.

    The translates of one CCZ fill a run of each block. So three such sets fit in a layer, if their
    orderings of the runs are rotations of each other.
    """
    size, layers = math.prod(orders), dict[tuple[int, int], list[NDArray[np.int64]]]()
    for i, j, k in itertools.permutations(range(3)):
        offsets: set[tuple[Orders, Orders]] = set()
        ins, outs = halves[i][0], halves[k][1]
        for s, s2, n, o, u, u2 in itertools.product(ins, ins, *halves[j], outs, outs):
            offsets ^= {(tuple((o + u - s - u2) % orders), tuple((o + u - s2 - n) % orders))}
        for number, pair in enumerate(sorted(offsets)):
            legs = [np.arange(size), *(_shifted(orders, np.array(shift)) for shift in pair)]
            triples = np.column_stack(legs) + size * np.array([i, j, k])
            layers.setdefault(((j - i) % 3, number), []).append(triples)
    return Gate(np.vstack(layers[key]) for key in sorted(layers))


def _splits(polynomial: Polynomial) -> Iterator[tuple[Polynomial, Polynomial]]:
    for chosen in itertools.combinations(range(len(polynomial)), len(polynomial) // 2):
        yield polynomial[list(chosen)], np.delete(polynomial, chosen, axis=0)


def _with_gate(
    orders: Orders, polynomials: Sequence[Polynomial], name: str, distance: Distance | None = None
) -> Code:
    """The code with the first cup product that is proved to be a logical gate."""
    if any(len(polynomial) % 2 for polynomial in polynomials):
        raise InputError(f"the gate of {name} needs an even number of terms in each polynomial")
    count = 6 * math.prod(orders) * math.prod(len(p) // 2 for p in polynomials) ** 2
    require_integer("the number of CCZs in the gate", count, 1, _MAX_CCZS)
    block, tried = _block(orders, polynomials, name), 0
    splits = itertools.product(*map(_splits, polynomials))
    for halves in itertools.islice(splits, min(_MAX_SPLITS, _MAX_CCZS // count)):
        code = MatrixCode(block, _cup_product(orders, halves), description=name, distance=distance)
        if code.logical_ccz:
            return code
        tried += 1
    raise InputError(
        f"no gate was found for {name}: none of the {tried:,} cup products that were tried acts "
        "as a logical CCZ. Give its checks as css:x=HX,z=HZ, and any gate that you know as ccz=."
    )


def bicycle(description: Description) -> Code:
    """A bivariate bicycle code (Bravyi et al., arXiv:2308.07915). It has no gate."""
    orders, polynomials, name = _read(description, "ab")
    return MatrixCode(_block(orders, polynomials, name), description=name)


def tricycle(description: Description) -> Code:
    """A tricycle code with its gate (Menon et al., arXiv:2508.10714)."""
    return _with_gate(*_read(description, "abc"))


def toric3d(description: Description) -> Code:
    """Qubits on the edges of a periodic cubic lattice, X checks on vertices, Z checks on faces."""
    description.expect(["size"])
    size = require_integer("size", description.integer("size"), 2, MAX_TORIC_SIZE)
    polynomials = [np.array([0 * step, -step]) for step in np.eye(3, dtype=np.int64)]
    # Each logical must meet all of `size` disjoint membranes, or all of size² disjoint lines.
    distance = Distance(x=(size**2,) * 2, z=(size,) * 2)
    return _with_gate((size,) * 3, polynomials, f"toric3d:size={size}", distance)
