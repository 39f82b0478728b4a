"""The best products of two Reed-Solomon codes with a transversal CCZ. See docs/search.md."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from qsim_codes.algebra.field import binary_field
from qsim_codes.algebra.schemes import compact_scheme
from qsim_codes.codes.bounds.grid import (
    Axis,
    diagonal_weight,
    lower_bound,
    proves,
    tensor_weight,
)
from qsim_codes.codes.catalog import code_info
from qsim_codes.codes.notation import listed
from qsim_codes.codes.reed_solomon.punctured import most_coefficients
from qsim_codes.errors import require_integer

__all__ = ["search_codes"]

# Over larger fields, the values of a and ℓ that are tried lie this far apart.
_SPACING = {128: 1.35, 256: 1.7}
# Lengths come in fine steps, so a shortened code is left out if a smaller one on the list is
# within this factor of it in both distance and check weight.
_SHORTENED_MARGIN = 1.15
# About the share of the time that goes to choosing the codes. The rest goes to describing them.
_SIFTING = 0.5


class Candidate(NamedTuple):
    first: Axis
    second: Axis

    @property
    def qudits(self) -> int:
        return self.first.length * self.second.length

    @property
    def active(self) -> int:
        return (self.first.hi - self.first.lo) * (self.second.hi - self.second.lo)

    @property
    def check_weight(self) -> int:
        return max(map(_check_weight, self))

    @property
    def mirrored(self) -> "Candidate":
        return Candidate(self.first.mirrored(), self.second.mirrored())

    @property
    def distance(self) -> int:
        """What is proved against both types of error."""
        return min(lower_bound(*self)[0], lower_bound(*self.mirrored)[0])

    def description(self, q: int) -> str:
        n, a, b, lo, hi = zip(*self, strict=True)
        return "rs:" + listed(q=q, a=a, b=b, lo=lo, hi=hi, n=n if self.qudits < q * q else None)


class Punctured(Candidate):
    """Its exponents only count its logical qudits, which are all active."""

    def description(self, q: int) -> str:
        return "punctured-product:" + listed(q=q, k=[q - axis.length for axis in self])


def _check_weight(axis: Axis) -> int:
    """A lightest word of RS(a) for the X checks, and of RS(n − b) for the Z checks."""
    return max(axis.length - axis.a + 1, axis.b + 1)


def _tried(most: int, spacing: float) -> list[int]:
    values = [most]
    while values[-1] > 1:
        values.append(max(1, min(values[-1] - 1, round(values[-1] / spacing))))
    return values if most > 0 else []


def _shortest_axes(q: int) -> Iterator[Axis]:
    """For each a and ℓ, the lowest exponents and the fewest points that carry the gate.

    Cubes of active monomials have the degrees 3·lo to 3·(hi − 1). These must be below n, and above
    a − 1 + 2·(hi − 1), the top degree of a product with a check in it.
    """
    top, spacing = (q + 2) // 3, _SPACING.get(q, 1.0)
    for active in _tried((top + 1) // 3, spacing):
        for a in _tried(top + 2 - 3 * active, spacing):
            hi = a + 3 * active - 2
            if hi > 1:
                yield Axis(3 * hi - 2, a, hi, hi - active, hi)


def _wrapping_axes(q: int) -> Iterator[Axis]:
    """On the whole field X^q = X, so the cubes of the second axis may pass degree q − 1. They must
    then start above the products with a check in them, and land clear of those with two or three.
    """
    for active, a in itertools.product(range(1, q // 2), repeat=2):
        for lo in range(max(a + 2 * active - 2, (q + 2) // 3 - active + 1), q - active):
            # With a = 1 a check is a constant, whose cube no wrapped degree meets.
            lowest, highest = 3 * lo - (q - 1), 3 * (lo + active - 1) - (q - 1)
            if highest < lo and max(lowest, 1) > 3 * (a - 1):
                yield Axis(q, a, lo + active, lo, lo + active)
                break


def _shapes(q: int, shortened: bool) -> Iterator[Candidate]:
    """Every candidate, but for the second b, which the gate leaves free."""
    shortest = list(_shortest_axes(q))
    for first, second in itertools.product(shortest, repeat=2):
        lengths = {(q, q)}
        if shortened:
            across = (second.length, max(first.length, second.length), q)
            lengths |= set(itertools.product((first.length, q), across))
        for n1, n2 in sorted(lengths):
            yield Candidate(first._replace(length=n1), second._replace(length=n2))
    widest = {axis.a: axis for axis in _wrapping_axes(q)}
    for first, second in itertools.product(shortest, widest.values()):
        for length in sorted({q, first.length if shortened else q}):
            yield Candidate(first._replace(length=length), second)


def _ceiling(first: Axis, second: Axis) -> int:
    """No bound can exceed the weight of a known logical error."""
    diagonal, tensor = diagonal_weight(first, second), tensor_weight(first, second)
    return min(diagonal, tensor) if diagonal <= min(first.length, second.length) else tensor


def _with_each_b(shape: Candidate, max_weight: int) -> Iterator[tuple[int, Candidate]]:
    """The useful values of the second b, each with a ceiling on its distance."""
    first, second = shape
    for b in range(second.b, min(second.length, max_weight)):
        other = second._replace(b=b)
        against_z, against_x = _ceiling(first, other), _ceiling(first.mirrored(), other.mirrored())
        yield min(against_z, against_x), Candidate(first, other)
        if diagonal_weight(first, other) >= min(tensor_weight(first, other), against_x):
            return  # More cannot help against Z errors, and X errors only get lighter.


def best_candidates(
    q: int,
    shortened: bool,
    min_active: int,
    max_qudits: int,
    max_weight: int,
    min_distance: int,
    progress: Callable[[float], None] = lambda share: None,
) -> list[Candidate]:
    """Those that no other equals or beats in distance, active qudits, size and check weight."""
    shapes = [
        shape
        for shape in _shapes(q, shortened)
        if shape.active >= min_active
        and shape.qudits <= max_qudits
        and shape.check_weight <= max_weight
    ]
    most = max((shape.active for shape in shapes), default=0)
    # The best distance so far with at least so many active qudits and at most this check weight.
    reached = np.zeros((most + 1, q + 2), np.int64)
    front: list[Candidate] = []
    shapes.sort(key=lambda shape: (shape.qudits, -shape.active))
    done = 0
    for (qudits, active), alike in itertools.groupby(shapes, lambda s: (s.qudits, s.active)):
        progress(done / len(shapes))
        done += len(group := list(alike))
        margin = 1.0 if qudits == q * q else _SPACING.get(q, _SHORTENED_MARGIN)
        heavier = np.minimum(np.arange(q + 2) * margin, q + 1).astype(np.int64)
        to_beat = np.maximum(reached[active, heavier] * margin, min_distance - 1).tolist()
        options = [
            (candidate.check_weight, -ceiling, candidate)
            for shape in group
            if tensor_weight(*shape) > to_beat[shape.check_weight]
            for ceiling, candidate in _with_each_b(shape, max_weight)
        ]
        winners = {}
        for weight, ceiling, candidate in sorted(options):
            needed = int(to_beat[weight]) + 1
            if -ceiling >= needed and all(
                proves(needed, *c) for c in (candidate, candidate.mirrored)
            ):
                distance = candidate.distance
                beaten = reached[: active + 1, weight:]
                np.maximum(beaten, distance, out=beaten)
                to_beat[weight + 1 :] = [max(d, distance * margin) for d in to_beat[weight + 1 :]]
                to_beat[weight], winners[weight] = distance, candidate
        front += winners.values()
    return front


def _punctured_candidates(q: int) -> Iterator[Punctured]:
    """A lower m than the gate allows would only cost distance, and make the X checks heavier."""
    m, spacing = most_coefficients(q), _SPACING.get(q, 1.0)
    tried = _tried(m - 1, spacing)
    punctures = sorted({*tried, *(m - a for a in tried)})
    axes = [Axis(q - k, m - k, m, m - k, m) for k in punctures]
    return itertools.starmap(Punctured, itertools.combinations_with_replacement(axes, 2))


def _unbeaten(candidates: list[Candidate]) -> list[Candidate]:
    """Those that no other beats. Of equal ones, the first stays."""
    merits = np.array([(c.distance, c.active, -c.qudits, -c.check_weight) for c in candidates])
    kept = []
    for index, own in enumerate(merits):
        rivals = (merits >= own).all(axis=1)
        if not rivals[:index].any() and not (merits[rivals] > own).any():
            kept.append(candidates[index])
    return kept


def search_codes(
    field: int,
    *,
    shortened: bool = True,
    punctured: bool = True,
    min_distance: int = 1,
    min_ccz: int = 1,
    max_qubits: int | None = None,
    max_check_weight: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[dict[str, Any]]:
    """Find the best products of two Reed-Solomon codes that have a transversal CCZ.

    A code is listed if no other beats it in all of proven distance, logical CCZs, number of qubits
    and check weight.

    Args:
        field: The field's order, a power of two from 4 to 256.
        shortened: Whether to try codes that use only some of the field's points.
        punctured: Whether those include the punctured products.
        min_distance: The least proven distance, in qudits, against both types of error.
        min_ccz: The fewest logical CCZs.
        max_qubits: The most qubits in a block. By default there is no limit.
        max_check_weight: The most qudits in a check. By default there is no limit.
        progress: Called with about the share of the work that is done.

    Returns:
        The `code_info` of each code, with the further key `check_weight`. The highest distance
        comes first, and then the most CCZs.

    Examples:
        >>> [(code["code"], code["qubits"]) for code in search_codes(4)]
        [('rs4', 48)]
    """
    q = binary_field(require_integer("the field's order", field, 2)).order
    sites, gates = compact_scheme(q).size, compact_scheme(q).capacity
    qubits = q * q * sites if max_qubits is None else require_integer("max qubits", max_qubits, 1)
    weight = q if max_check_weight is None else require_integer("max weight", max_check_weight, 1)
    active = -(-require_integer("min CCZs", min_ccz, 0) // gates)
    least = min(max(1, require_integer("min distance", min_distance, 0)), q * q)
    report = progress or (lambda share: None)
    front = best_candidates(
        q, shortened, active, qubits // sites, weight, least, lambda share: report(_SIFTING * share)
    )
    if shortened and punctured:
        front += [
            c
            for c in _punctured_candidates(q)
            if c.active >= active and c.qudits * sites <= qubits and c.check_weight <= weight
            if c.distance >= least
        ]
        front = _unbeaten(front)
    front.sort(key=lambda c: (-c.distance, -c.active, c.qudits, c.check_weight))
    codes = []
    for c in front:
        codes.append(code_info(c.description(q)) | {"check_weight": c.check_weight})
        report(1 - (1 - _SIFTING) * (1 - len(codes) / len(front)))
    return codes
