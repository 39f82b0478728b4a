"""From detection events and from errors to the two rectangles of moments, for many shots."""

from typing import NamedTuple

import numpy as np

from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Bits
from qsim_codes.algebra.linear import apply_along, inverse, matmul
from qsim_codes.codes.reed_solomon.lines import LineChecks
from qsim_codes.decoders.punctured.tables import in_across_basis
from qsim_codes.decoders.staircase.state import Integers


class Events(NamedTuple):
    """A round's detectors, gathered into words and symbols. Each has a row for each shot."""

    inner: Integers  # the changes of each qudit's inner stabilizers
    primary: Symbols  # the changes of the rectangles, by (polynomial across, check along)
    secondary: Symbols
    inner_relations: Integers
    parities: Integers  # by direction and line
    corner: Symbols  # by (secondary check, primary check)


class Reader:
    """Detectors come in the order that `lines.py` gives. Rectangles are padded to `shape`."""

    def __init__(self, lines: LineChecks) -> None:
        self._lines, self._field = lines, lines.primary.field
        field, primary, secondary = self._field, lines.primary, lines.secondary
        self._directions = primary, secondary
        self.size = max(primary.lines, secondary.lines)
        self.shape = 2, max(d.independent for d in self._directions), primary.across.dimension
        self._from_primary = inverse(field, lines.primary_across)
        # The primary rectangle holds the corner, which the secondary one's detectors leave out.
        in_corner = in_across_basis(primary, secondary.words[: secondary.independent])
        self._to_corner = matmul(field, in_corner, self._from_primary)
        in_corner = in_across_basis(secondary, primary.words[: primary.independent])
        self._from_secondary = inverse(field, np.vstack([in_corner, lines.secondary_across]))
        self._to_moments = [direction.to_moments for direction in self._directions]

    def events(self, bits: Bits) -> Events:
        """The relations may be missing, as they are from a readout."""
        lines, (primary, secondary), degree = self._lines, self._directions, self._field.degree
        qudits, stabilizers = lines.reduction.twist.size, len(lines.inner_stabilizers)
        shapes = [
            (qudits, stabilizers),
            (len(lines.primary_across), primary.independent, degree),
            (len(lines.secondary_across), secondary.independent, degree),
            (qudits, len(lines.inner_checks) - stabilizers),
            (secondary.lines, secondary.redundant * degree),
            (primary.lines, primary.redundant * degree),
            (secondary.independent, primary.independent, degree),
        ]
        ends = np.cumsum(list(map(np.prod, shapes)))
        bits = np.pad(bits, [(0, 0), (0, ends[-1] - bits.shape[1])])
        words = []
        for part, shape in zip(np.split(bits, ends[:-1], axis=1), shapes, strict=True):
            part, kind = part.reshape(len(bits), *shape), np.uint8 if len(shape) == 3 else np.int64
            words.append(np.zeros(part.shape[:-1], kind))
            for bit in range(shape[-1]):
                words[-1] |= np.left_shift(part[..., bit], bit, dtype=kind)
        parities = np.zeros((len(bits), 2, self.size), np.int64)
        parities[:, secondary.axis, : secondary.lines] = words[4]
        parities[:, primary.axis, : primary.lines] = words[5]
        return Events(words[0], words[1], words[2], words[3], parities, words[6])

    def rectangles(self, primary: Symbols, secondary: Symbols, corner: Symbols) -> Symbols:
        """What each direction measured, given the stabilizers and the corner's disagreement."""
        field = self._field
        shared = (corner ^ apply_along(field, self._to_corner, primary, 1)).swapaxes(1, 2)
        across = (
            apply_along(field, self._from_primary, primary, 1),
            apply_along(field, self._from_secondary, np.hstack([shared, secondary]), 1),
        )
        result = np.zeros((len(primary), *self.shape), np.uint8)
        for d, to_moments, symbols in zip(self._directions, self._to_moments, across, strict=True):
            moments = apply_along(field, to_moments, symbols, 2).swapaxes(1, 2)
            result[:, d.axis, : d.independent, : d.across.dimension] = moments
        return result

    def flips(self, wrong: Symbols, parities: Integers) -> list[Bits]:
        """The wrong outcomes by line, check and bit: the secondary lines', then the primary's."""
        field, flips = self._field, []
        for d in self._directions[::-1]:
            moments = wrong[:, d.axis, : d.lines, : d.independent]
            symbols = apply_along(field, d.coefficients, moments, 2)
            excess = parities[:, d.axis, : d.lines, None] >> field.degree * np.arange(d.redundant)
            symbols[..., d.independent :] ^= (excess % field.order).astype(np.uint8)
            flips.append(field.trace[field.mul_table[symbols[..., None], d.scalars]])
        return flips

    def add_errors(
        self, rectangles: Symbols, places: tuple[Integers, ...], symbols: Symbols
    ) -> None:
        """Add an inner symbol at each of the `places`: shots in order, and qudits."""
        shots, qudits = places
        if not len(shots):
            return
        mul, reduction = self._field.mul_table, self._lines.reduction
        symbols = mul[symbols, reduction.scale(self._lines.basis).ravel()[qudits]]
        place = np.unravel_index(qudits, reduction.twist.shape)
        rows, starts = np.unique(shots, return_index=True)
        for d in self._directions:
            along = mul[symbols[:, None], d.along.generator.T[place[d.axis]]]
            terms = mul[along[:, :, None], d.across.generator.T[place[1 - d.axis]][:, None]]
            sums = np.bitwise_xor.reduceat(terms, starts)
            rectangles[rows, d.axis, : d.independent, : d.across.dimension] ^= sums
