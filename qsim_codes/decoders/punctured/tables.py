"""What the kernels read and where they work.

Direction d has its lines along axis d, so they are numbered by the other coordinate. Its rectangle
holds [u, v] = Σ (moment u of a line)·weight(line)·line^v, for u < a[d] and v < b[1 − d].
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import MAX_BYTE_ORDER, Symbols
from qsim_codes.algebra.linear import inverse, matmul
from qsim_codes.codes.reed_solomon.lines import Direction, LineChecks
from qsim_codes.decoders.base import Problem
from qsim_codes.decoders.punctured.sites import sites_of
from qsim_codes.decoders.staircase.lanes import LANES
from qsim_codes.decoders.staircase.state import Integers, records, solver_for
from qsim_codes.decoders.staircase.tables import guaranteed_weight

# The price of one flipped qubit or outcome. A fault that spoils a whole line costs two.
FLIP = 4
LINE = 2 * FLIP
SPOILT = LINE + FLIP // 2  # an encoded ancilla with errors on several qudits
NEVER = 1 << 30


# Kernels pass records as one pointer each, which compiles far faster than tuples of arrays.
Plane: TypeAlias = Any
Work: TypeAlias = Any
Records: TypeAlias = NDArray[np.void]
_Q = MAX_BYTE_ORDER + LANES
_OUTCOMES = 8 * _Q  # of one line

# The code. A leading 2 is for the axis or the direction.
PLANE = [
    ("n", np.int64, (2,)),
    ("a", np.int64, (2,)),
    ("b", np.int64, (2,)),
    ("redundancy", np.int64),
    ("degree", np.int64),
    ("certain", np.int64),  # an answer is proven if it has at most this many wrong qudits
    ("hooks", np.bool_),
    ("points", np.bool_),
    ("primary", np.int64),  # the direction that is measured last
    ("line_cap", np.int64),  # the most that the wrong outcomes of one line cost
    ("powers", np.uint8, (_Q, _Q)),  # [point, exponent]
    ("weights", np.uint8, (2, _Q)),  # [axis, point]
    ("to_corner", np.uint8, (2, _Q, _Q)),  # [d, v, k]: line^v = Σ this·weight(line)·line^k
    ("checks", np.uint8, (2, _Q, _Q)),  # [d, check, u]: the coefficients of its polynomial
    ("flips", np.uint8, (2, _Q, _Q)),  # [d, check, symbol]: how many wrong outcomes add it
    ("flip_parities", np.int64, (2, _OUTCOMES)),
    ("flip_moments", np.uint8, (2, _OUTCOMES, _Q)),
    ("unscale", np.uint8, (_Q, _Q)),  # [x, y]: from the outer code's symbol to the inner code's
    ("qubits", np.uint8, (_Q,)),  # by inner symbol: the fewest qubits that give it
]

# An *account* of a round is three squares: the wrong moments [line, u] of each direction, and then
# the error [x, y].
WORK = [
    ("best", np.uint8, (3, _Q, _Q)),
    ("account", np.uint8, (3, _Q, _Q)),
    ("repaired", np.uint8, (3, _Q, _Q)),  # the account of the wrong outcomes that parities name
    ("measured", np.uint8, (3, _Q, _Q)),  # the two rectangles, less those
    ("agreed", np.uint8, (3, _Q, _Q)),  # the same, once they agree on their corner
    ("parities", np.int64, (2, _Q)),  # by direction and line
    ("erased", np.int64, (2, _Q)),  # by direction: a count, and then the lines
    ("decoded", np.uint8, (_Q, _Q)),  # [line, position]: each line decoded by itself
    ("doubts", np.int64, (_Q,)),
    ("rest", np.uint8, (_Q, _Q)),
    ("spare", np.uint8, (_Q, _Q)),
    # A Reed-Solomon decoding across the lines, and one along a line with the moments `line[0]`.
    ("points", np.int64, (2 * _Q,)),
    ("values", np.uint8, (_Q, _Q)),
    ("line", np.uint8, (_Q, _Q)),
    ("positions", np.int64, (2 * _Q,)),
    ("line_values", np.uint8, (_Q, _Q)),
]


def _padded(arrays: list[NDArray]) -> NDArray:
    stack = np.zeros((len(arrays), *np.max([a.shape for a in arrays], axis=0)), arrays[0].dtype)
    for padded, array in zip(stack, arrays, strict=True):
        padded[tuple(map(slice, array.shape))] = array
    return stack


def in_across_basis(direction: Direction, words: Symbols) -> Symbols:
    """The coefficients of words of `direction.across`."""
    across = direction.across
    first = slice(across.dimension)
    return matmul(across.field, words[:, first], inverse(across.field, across.generator[:, first]))


def _single_flips(direction: Direction) -> tuple[Integers, Symbols]:
    """What each wrong outcome does to its line's parities, and to its moments."""
    field, a = direction.field, direction.independent
    symbols = np.eye(len(direction.coefficients), dtype=np.uint8).repeat(field.degree, axis=0)
    symbols *= direction.readout.reshape(-1, 1)
    parities = matmul(field, symbols, direction.parity.T).astype(np.int64)
    packed = (parities << field.degree * np.arange(direction.redundant)).sum(axis=1)
    return packed, matmul(field, symbols[:, :a], direction.to_moments.T)


def tables_of(lines: LineChecks, problem: Problem) -> tuple[Records, Records, Records]:
    """The solver, the plane and the work space: the first arguments of a kernel."""
    field, hooks, points = lines.primary.field, problem.hooks, problem.points
    by_axis = sorted((lines.primary, lines.secondary), key=lambda direction: direction.axis)
    crossing = [direction.across for direction in reversed(by_axis)]
    corners = [in_across_basis(d, by_axis[1 - d.axis].along.generator) for d in by_axis]
    flips = [field.trace[field.mul_table[d.scalars]].sum(axis=1, dtype=np.uint8) for d in by_axis]
    parities, moments = zip(*map(_single_flips, by_axis), strict=True)
    values = dict(
        n=np.array([line.length for line in crossing]),
        a=np.array([direction.independent for direction in by_axis]),
        b=np.array([line.dimension for line in crossing]),
        redundancy=lines.primary.redundant,
        degree=field.degree,
        certain=guaranteed_weight(lines),
        hooks=hooks,
        points=points,
        primary=lines.primary.axis,
        line_cap=LINE if hooks else NEVER,
        powers=field.powers.T,
        weights=_padded([line.generator[0] for line in crossing]),
        to_corner=_padded(corners),
        checks=_padded([direction.coefficients for direction in by_axis]),
        flips=_padded(flips),
        flip_parities=_padded(list(parities)),
        flip_moments=_padded(list(moments)),
        unscale=field.inv_table[lines.reduction.scale(lines.basis)],
        qubits=np.bitwise_count(sites_of(lines.reduction.inner, lines.basis).by_symbol),
    )
    solver = solver_for(field)
    return solver, records(PLANE, values), records(WORK, {})
