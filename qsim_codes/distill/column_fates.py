"""What a correction makes of the checks that Z on a data qubit flips, part way through encoding."""

import functools
from collections.abc import Iterator

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Packed, Sparse
from qsim_codes.algebra.linear import Indices
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.colouring import Entries
from qsim_codes.distill.correction import Decoders
from qsim_codes.distill.layout import layout
from qsim_codes.distill.protocol import Protocol

# A *fate* is one of these, or else the number of the correction that is made. Number 0 is none.
REJECTED, UNKNOWN, AS_INPUT = -1, -2, -3
# Syndromes to decode, times the qubits of the code. The fate of any more is unknown.
_MAX_DECODED_BITS = 10**10
_BATCH = 4096


def _by_output(flips: Bits) -> Packed:
    return gf2.pack(flips[:, ::3] | flips[:, 1::3] | flips[:, 2::3])


class Fates:
    """`qudits` numbers the qudit of each data qubit, and is −1 where it takes no input."""

    def __init__(self, protocol: Protocol, correct: int, qudits: Entries) -> None:
        self._protocol, self._correct, self._qudits = protocol, correct, qudits
        self._known, self._way = analysis(protocol), layout(protocol)
        self._corrector = self._known.corrector(correct)
        # The checks that each measured operator flips.
        self._syndromes = gf2.pack_sparse(self._way.products, transposed=True)
        self._none = np.zeros((1, gf2.words_for(protocol.outputs)), np.uint64)

    def judged(self, flipped: Sparse) -> tuple[Indices, Packed]:
        """Which sets of measured operators are accepted, and the outputs that are then flipped."""
        packed, bits = gf2.sparse_product(flipped, self._syndromes), 3 * self._protocol.outputs
        if not self._correct:
            kept = np.flatnonzero(~packed.any(axis=1))
            return kept, self._none.repeat(len(kept), axis=0)
        rows = np.pad(gf2.unpack(packed, self._way.products.shape[0]), [(0, 0), (bits, 0)])
        accepted, flips = self._corrector.judge(rows)
        return np.flatnonzero(accepted), _by_output(flips[accepted])

    @functools.cached_property
    def _pivots(self) -> tuple[Indices, Packed] | None:
        """If each check alone is flipped by an error on one qudit: that qudit, and its outputs."""
        code, checks = self._protocol._code, len(self._syndromes)
        if not (code and self._correct and self._known.decodes) or self._way.measured_z.shape[0]:
            return None
        touched, failed, flips = Decoders(code).corrections(np.eye(checks, dtype=np.uint8))
        if failed.any() or (touched.sum(axis=1) != 1).any():
            return None
        return touched.argmax(axis=1), _by_output(flips)

    def _by_pivots(self, checks: Entries, columns: Indices) -> tuple[Indices, Packed]:
        """Fates that need no decoding, since a light error with the syndrome is known.

        The checks so far are flipped by an error on their pivots. So they are by one on the pivots
        of the checks to come, and on the qubit itself.
        """
        fates, qudits = np.full(len(checks), UNKNOWN), self._protocol._qudits
        if not qudits or self._pivots is None:
            return fates, self._none
        pivots, flips = self._pivots
        firsts, lasts = (np.searchsorted(columns, columns, side) for side in ("left", "right"))
        lasts -= 1
        keys = columns * (pivots.max() + 1) + pivots[checks]
        is_first, is_last = np.zeros((2, len(keys)), np.int64)
        is_first[np.unique(keys, return_index=True)[1]] = 1
        is_last[-1 - np.unique(keys[::-1], return_index=True)[1]] = 1
        before, after = np.cumsum(is_first), np.cumsum(is_last)
        before, after = before - before[firsts] + 1, after[lasts] - after
        outputs = gf2.pack_sparse(gf2.identity(self._protocol.outputs)).repeat(3, axis=0)
        wholes = gf2.transposed_product(self._way.logicals, outputs)
        sums = np.bitwise_xor.accumulate(flips[checks])
        undone = self._none.repeat(len(checks) + 1, axis=0)
        # The qubit itself may add a qudit to the pivots, or cancel one of them.
        for least, most, flipped in (
            (after - 1, after + 1, sums ^ sums[lasts] ^ wholes[columns]),
            (before, before, sums ^ sums[firsts] ^ flips[checks[firsts]]),
        ):
            is_unique = most + self._correct < qudits.pure_distance
            fates[is_unique & (least > self._correct)] = REJECTED
            kept = np.flatnonzero(is_unique & (most <= self._correct))
            fates[kept], undone[kept + 1] = kept + 1, flipped[kept]
        return fates, undone

    def _batches(
        self, places: Indices, checks: Entries, firsts: Indices
    ) -> Iterator[tuple[Indices, Sparse]]:
        """Some of the places, and for each the checks of its column so far."""
        for start in range(0, len(places), _BATCH):
            batch = places[start : start + _BATCH]
            sizes = batch + 1 - firsts[batch]
            cuts = np.append(0, np.cumsum(sizes))
            chosen = checks[np.arange(cuts[-1]) + np.repeat(firsts[batch] - cuts[:-1], sizes)]
            shape = len(batch), len(self._syndromes)
            yield batch, Sparse((np.ones(cuts[-1], np.uint8), chosen, cuts), shape)

    def _reject_far_ones(self, fates: Indices, checks: Entries, firsts: Indices) -> None:
        """Each CNOT changes one pivot, so near a syndrome past the guarantee none is accepted."""
        if self._pivots is None or (margin := self._known.guarantee - self._correct) < 1:
            return
        widest = Fates(self._protocol, self._known.guarantee, self._qudits)
        anchors = np.flatnonzero(fates == UNKNOWN)[:: 2 * margin + 1]
        for batch, flipped in self._batches(anchors, checks, firsts):
            far = np.delete(batch, widest.judged(flipped)[0])[:, None]
            near = np.clip(far + np.arange(-margin, margin + 1), 0, len(fates) - 1)
            fates[near[firsts[near] == firsts[far]]] = REJECTED

    def of_columns(self, starts: Indices, rows: Entries) -> tuple[Indices, Packed]:
        """For each CNOT of a check, the fate of its column's checks so far; and the corrections.

        `rows` goes by column and then by time. A correction is the outputs that it flips.
        """
        bits = self._way.logicals.shape[0]
        places = np.flatnonzero(rows >= bits)
        checks, columns = rows[places] - bits, np.searchsorted(starts, places, "right") - 1
        firsts, ends = np.searchsorted(columns, columns), starts[columns + 1]
        following = np.minimum(np.append(places[1:], len(rows)), ends)
        fates, known = self._by_pivots(checks, columns)
        self._reject_far_ones(fates, checks, firsts)
        if self._correct and self._known.guarantee:
            fates[(following == ends) & (self._qudits[columns] >= 0)] = AS_INPUT
        # Those that last for the most CNOTs are the likeliest, and are decoded first.
        open_ = np.flatnonzero(fates == UNKNOWN)
        if self._correct:
            likeliest = np.argsort((places - following)[open_], kind="stable")
            open_ = np.sort(open_[likeliest[: _MAX_DECODED_BITS // len(self._qudits)]])
        flips, count = [known], len(known)
        for batch, flipped in self._batches(open_, checks, firsts):
            kept, undone = self.judged(flipped)
            fates[batch], fates[batch[kept]] = REJECTED, count + np.arange(len(kept))
            flips.append(undone)
            count += len(kept)
        return fates, np.vstack(flips)
