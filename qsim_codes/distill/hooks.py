"""The chance that a hook is accepted and does harm, by linear algebra.

The hook's outcome is uniform on a coset of a linear space, and the errors on any chosen sites form
another. So ranks tell how many light errors share its syndrome, and how many its whole effect. The
difference is the expected number of corrections that do harm, which bounds the chance of one.
"""

import itertools
import math

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.algebra.linear import Indices
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.bounds import Floats
from qsim_codes.distill.fault_effects import (
    CHECK_HASH,
    OUTPUT,
    OUTPUT_HASH,
    Effects,
    Faults,
    eliminate,
    word_spans,
)
from qsim_codes.distill.gate_flips import GateFlips
from qsim_codes.distill.protocol import Protocol, input_qudits
from qsim_codes.jit import kernel, subroutine

# Past this rank, 64 probes might miss a part of the space.
EXACT_RANK = 40
# Hooks times the words of all their sets of sites, which take a second or two.
_MAX_WORK = 30_000_000


@subroutine
def _reduced(word: np.uint64, basis: Packed, size: int) -> np.uint64:
    for i in range(size):
        word = min(word, word ^ basis[i])
    return word


@subroutine
def _extended(basis: Packed, size: int, words: Packed) -> int:
    for word in words:
        basis[size] = _reduced(word, basis, size)
        size += basis[size] != 0
    return size


@kernel
def _matches(spaces: Packed, shifts: Packed, sites: Packed, sets: Indices) -> Floats:
    """For each hook, the mean number of errors within each set that match it, added over sets."""
    found, basis = np.zeros(len(spaces)), np.zeros(65, np.uint64)
    for hook in range(len(spaces)):
        own = _extended(basis, 0, spaces[hook])
        for chosen in sets:
            size = own
            for site in chosen:
                size = _extended(basis, size, sites[site])
            for shift in shifts[hook]:
                if not _reduced(shift, basis, size):
                    found[hook] += 2.0 ** (len(chosen) * sites.shape[1] - size)
    return found / shifts.shape[1]


def _hashes(effects: Packed) -> tuple[Packed, Packed]:
    """Of the checks that are flipped, and of all that is."""
    return effects[..., CHECK_HASH].copy(), effects[..., CHECK_HASH] ^ effects[..., OUTPUT_HASH]


class HookHarm:
    """A *site* is a qudit or an input, whichever the corrections count."""

    def __init__(self, protocol: Protocol, effects: Effects) -> None:
        is_by_qudit = analysis(protocol).decodes
        sites = input_qudits(protocol) if is_by_qudit else np.arange(protocol.inputs)
        self._protocol, self._of_rows, self._count = protocol, effects.of_rows, int(sites.max()) + 1
        by_site = effects.columns[:, np.argsort(sites, kind="stable")].swapaxes(0, 1)
        seen, whole = _hashes(by_site.reshape(self._count, -1, by_site.shape[2]))
        # A site's errors are listed by a basis of their effects, so that none is counted twice.
        eliminate(reduced := whole.copy(), ranks := np.zeros(self._count, np.int64))
        self._sites = [hashes[reduced != 0] for hashes in (seen, whole)]
        self._words = int(ranks[0]) if ranks.min() == ranks.max() else 0

    def _offsets(self, hooks: Faults) -> Packed:
        """One outcome of each X part. In a code, where it stays in one block, 0 is such."""
        if self._protocol._code:
            return hooks.offset
        gates, columns = GateFlips(self._protocol, 0), self._protocol.checks.shape[1]
        distinct, kinds = np.unique(hooks.support, axis=0, return_inverse=True)
        flips = gf2.pack([gates.draw(x) for x in gf2.unpack(distinct, columns)])
        return hooks.offset ^ gf2.packed_product(flips, self._of_rows)[kinds.ravel()]

    def _light_matches(self, spaces: Packed, shifts: Packed, sites: Packed, most: int) -> Floats:
        """An error lies within many sets, so their sizes are added with alternating signs."""
        total = np.zeros(len(spaces))
        for size in range(most + 1):
            sets = np.array(list(itertools.combinations(range(self._count), size)), np.int64)
            times = (-1) ** (most - size) * math.comb(self._count - size - 1, most - size)
            total += times * _matches(spaces, shifts, sites.reshape(self._count, -1), sets)
        return total

    def harmful_corrections(self, hooks: Faults, most: int) -> Floats | None:
        """For each row, the mean number of corrections on `most` sites or fewer that leave harm.

        It is None if that would take too long to find.
        """
        work = len(hooks.rate) * math.comb(self._count, most) * self._words * max(most, 1)
        if not len(hooks.rate):
            return np.zeros(0)
        if not 0 < work <= _MAX_WORK or most >= self._count:
            return None
        seen, whole = _hashes(word_spans(self._offsets(hooks), hooks.first, hooks.second))
        spaces = [half.copy() for half in np.hsplit(hooks.spread, 2)]
        eliminate(spaces[1], ranks := np.zeros(len(seen), np.int64))
        accepted = self._light_matches(spaces[0], seen, self._sites[0], most)
        harmless = self._light_matches(spaces[1], whole, self._sites[1], most)
        is_known = (ranks <= EXACT_RANK) & (hooks.x[:, OUTPUT] < 0)
        return np.maximum(accepted - harmless * is_known, 0)
