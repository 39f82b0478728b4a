"""Lower bounds on the dressed distance of a subsystem product of two MDS codes.

docs/distance.md proves them. An `Axis` is one factor as the checks of one type see it.
"""

import bisect
import functools
import math
from typing import NamedTuple


class Axis(NamedTuple):
    """The checks read the moments below a, and the logicals those from a up to b."""

    length: int
    a: int
    b: int
    lo: int = 0
    hi: int = 0

    def mirrored(self) -> "Axis":
        """The same factor, as the checks of the other type see it."""
        n = self.length
        return Axis(n, n - self.b, n - self.a, n - self.hi, n - self.lo)


# A single qudit, which as a second factor leaves the first as it is.
POINT = Axis(1, 0, 1, 0, 1)


def tensor_weight(first: Axis, second: Axis) -> int:
    """T: the weight of the tensor product of two lightest words."""
    return (first.a + 1) * (second.a + 1)


def diagonal_weight(first: Axis, second: Axis) -> int:
    """D + 2: on a diagonal, the stabilizers are the polynomials of degree up to D."""
    return max(first.a + second.b, second.a + first.b)


class Costs(NamedTuple):
    """A symbol's least and greatest cost, and the least of a word that passes a line's checks."""

    least: int
    most: int
    line: int


def _fit_within(span: int, chosen: int, rows: int, weight: int, columns: int) -> bool:
    """Whether some `chosen` of a word's non-zero rows must lie within `span` columns."""
    share, heavier = divmod(weight, rows)
    lighter = rows - heavier
    if min(chosen * share + max(chosen - lighter, 0), columns) <= span:
        return True
    # Rows drawn at random from a pool cover most when its points are spread evenly over columns.
    for pool, points in ((lighter, lighter * share), (rows, weight)):
        depth, deeper = divmod(points, columns)
        if pool > max(chosen, depth):
            missed = (columns - deeper) * math.comb(pool - depth, chosen)
            missed += deeper * math.comb(pool - depth - 1, chosen)
            if missed > (columns - span - 1) * math.comb(pool, chosen):
                return True
    return False


@functools.lru_cache(maxsize=2**16)
def _forced_cost(span: int, a: int, b: int, across: int, costs: Costs) -> int:
    """The least cost of an error whose chosen rows lie within `span` columns."""
    if span == 0:
        return (across + 1) * costs.line
    each = max(costs.least * max(a + 1 - span, 1), costs.line - costs.most * span)
    own = min(moved * each + costs.least * span * (b + 1 - moved) for moved in (across + 1, b))
    return min(own, _forced_cost(span - 1, a, b, across, costs))


def _rows_prove(claim: int, along: Axis, across: Axis, costs: Costs | None = None) -> bool:
    """Whether every error that costs less than `claim` would be forced to cost as much."""
    costs = costs or Costs(1, 1, along.a + 1)
    shape, weight = (along.a, across.b, across.a, costs), (claim - 1) // costs.least
    span = -1
    while span <= along.a and _forced_cost(span + 1, *shape) >= claim:
        span += 1
    return span >= 0 and all(
        _fit_within(span, rows - across.b, rows, weight, along.length)
        for rows in range(min(across.length, weight), across.b, -1)
    )


def row_bound(along: Axis, across: Axis, costs: Costs | None = None) -> int:
    """The least cost that the checks of the lines along one axis allow. By default, the weight."""
    claims = range(1, (across.a + 1) * (costs.line if costs else along.a + 1) + 1)
    return bisect.bisect(claims, False, key=lambda c: not _rows_prove(c, along, across, costs))


def proves(claim: int, first: Axis, second: Axis) -> bool:
    """Whether `lower_bound` reaches `claim`, at a fraction of its cost."""
    return claim <= tensor_weight(first, second) and (
        claim <= diagonal_weight(first, second)
        or _rows_prove(claim, first, second)
        or _rows_prove(claim, second, first)
    )


def lower_bound(first: Axis, second: Axis) -> tuple[int, str]:
    """A bound for every logical error, and the name of its proof."""
    simple = min(tensor_weight(first, second), diagonal_weight(first, second))
    by_rows = max(row_bound(first, second), row_bound(second, first))
    return (by_rows, "row bound") if by_rows > simple else (simple, "rectangle bound")


def whole_field_bounds(first: Axis, second: Axis) -> tuple[int, int]:
    """A simple lower bound and an upper bound, if each axis is all of a field of even order."""
    tensor, diagonal, q = tensor_weight(first, second), diagonal_weight(first, second), first.length
    if diagonal > q:
        # The word lies on several diagonals, and may be a gauge operator. At u + v = D + 1 its
        # moment is C(v, q − 1 − u), which is odd when u and v together set every bit.
        pairs = ((u, diagonal - 1 - u) for u in range(first.a, first.b))
        logical = any(second.a <= v < second.b and u | v == q - 1 for u, v in pairs)
        diagonal = (diagonal - q + 1) * q if logical else tensor
    return min(tensor, max(first.b, second.b) + 1), min(tensor, diagonal)


def pure_distance(first: Axis, second: Axis) -> int:
    """The weight of the lightest error, harmful or not, that passes the checks.

    The checks form a staircase of monomials, and this is the least (u + 1)(v + 1) outside it.
    """
    corner = tensor_weight(first, second)
    return corner if second == POINT else min(corner, first.b + 1, second.b + 1)


def active_lower_bound(first: Axis, second: Axis) -> tuple[int, str]:
    """A bound for the errors that have a non-zero moment with exponents below hi."""
    bounds = [lower_bound(first, second)]
    for one, other in ((first, second), (second, first)):
        if one.hi == one.a + 1:
            rank = (one.a + 1) * min(other.a + 1, other.b - other.hi + 1)
            bounds.append((rank, "Hankel bound"))
    return max(bounds, key=lambda bound: bound[0])
