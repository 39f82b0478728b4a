"""How many faults it takes to explain a sector's detection events, for `--postselect N`."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.codes.base import Code
from qsim_codes.codes.faults import Faults
from qsim_codes.decoders.across.model import window_model
from qsim_codes.decoders.base import Decoder, has_too_many_faults
from qsim_codes.decoders.generic import FaultModel
from qsim_codes.decoders.osd.few_faults import MOST_FAULTS, search_few
from qsim_codes.decoders.osd.graph import build_graph

Integers = NDArray[np.int64]
# From events to the fewest faults that give them, or to one more than it can find.
_Search = Callable[[Packed], Integers]

UNEXPLAINED = 2**20  # the count of a shot on which the decoder gave up
_BITS_AT_ONCE = 2**26
# The faults of a larger circuit are not listed: its checks' entries, times its rounds.
_MAX_LISTED = 1_000_000


class FaultCounter:
    """The count is exact up to three faults of a sparse code, and up to one of any other.

    Past that, it is the number of qudits that the decoder corrects, or the least that is left.
    `qudit` is their size, or where each starts if they differ.
    """

    def __init__(self, decoder: Decoder, *, is_sparse: bool, qudit: int | Integers = 1) -> None:
        self._decoder, self._is_sparse = decoder, is_sparse
        qubits = decoder.problem.block.qubits
        self._starts = qudit if isinstance(qudit, np.ndarray) else np.arange(0, qubits, qudit)
        self._searches: dict[tuple[int, bool, bool], tuple[_Search, int]] = {}

    @classmethod
    def of(cls, decoder: Decoder, code: Code) -> "FaultCounter":
        return cls(decoder, is_sparse=code.is_sparse, qudit=code.qubits // code.qudits)

    def _few(self, faults: Sequence[Faults], readout: bool) -> _Search:
        detectors = window_model(self._decoder.problem, faults, readout=readout, settled=None)
        matrix = Sparse(detectors.detectors.T)
        graph = build_graph(FaultModel(matrix, np.full(matrix.shape[1], 0.1), noisy=True))

        def search(events: Packed) -> Integers:
            parts = np.array_split(events, len(events) * matrix.shape[1] // _BITS_AT_ONCE + 1)
            costs = [search_few(graph, gf2.unpack(part, matrix.shape[0]))[1] for part in parts]
            counts = np.minimum(np.concatenate(costs) / graph.costs[0], MOST_FAULTS + 1)
            return np.rint(counts).astype(np.int64)

        return search

    def _single(self, faults: Sequence[Faults], readout: bool) -> _Search:
        """Heavy detectors are never written out: a fault is known by a linear hash of them."""
        problem, checks, rounds = self._decoder.problem, self._decoder.checks, len(faults) - 1
        stabilizers, count = problem.block.stabilizers(problem.basis), checks.stabilizers.shape[0]
        words = np.zeros((rounds + 2, checks.detectors, 1), np.uint64)
        used = words.reshape(-1, 1)[: self._decoder.event_count(rounds, readout)]
        used[:] = np.random.default_rng(0).integers(2**64, size=used.shape, dtype=np.uint64)
        products, keys = gf2.stack([checks.stabilizers, checks.relations]), []
        for time, part in enumerate(faults):
            later = words[min(time + 1, rounds), :count]
            key = gf2.sparse_product(part.errors, gf2.transposed_product(stabilizers, later))
            if time < rounds:
                of_outcomes = gf2.transposed_product(products, words[time])
                of_outcomes ^= gf2.transposed_product(checks.stabilizers, later)
                key ^= gf2.sparse_product(part.outcomes, of_outcomes)
            keys.append(key.ravel())
        known = np.unique(np.concatenate(keys))

        def search(events: Packed) -> Integers:
            key = gf2.packed_product(events, used).ravel()
            return 2 - (known[np.searchsorted(known, key) % len(known)] == key)

        return search

    def _search(self, rounds: int, readout: bool, is_last: bool) -> tuple[_Search, int]:
        problem = self._decoder.problem
        is_large = problem.block.check_entries(problem.redundancy) * rounds > _MAX_LISTED
        if not problem.faults or is_large or (has_too_many_faults(problem) and not self._is_sparse):
            return lambda events: np.ones(len(events), np.int64), 0
        faults = problem.faults(rounds, is_last)
        if self._is_sparse:
            return self._few(faults, readout), MOST_FAULTS
        return self._single(faults, readout), 1

    def count(
        self, events: Packed, rounds: int, *, readout: bool, most: int | None, is_last: bool = True
    ) -> Integers:
        """For each shot, the count. Any above `most` may be too low, but is still above it.

        Args:
            events: As the decoder takes them.
            rounds: The number of noisy rounds.
            readout: Whether the events of a readout follow.
            most: The largest count that matters, or None.
            is_last: Whether these rounds are the experiment's last.
        """
        counts, busy = np.zeros(len(events), np.int64), np.flatnonzero(events.any(axis=1))
        if not len(busy):
            return counts
        if (key := (rounds, readout, is_last)) not in self._searches:
            self._searches[key] = self._search(*key)
        search, exact = self._searches[key]
        counts[busy] = search(events[busy])
        if (most is None or most > exact) and len(hard := np.flatnonzero(counts > exact)):
            result = self._decoder.decode_packed(events[hard], rounds, readout=readout)
            flipped = gf2.unpack(result.qubits, self._decoder.problem.block.qubits)
            qudits = np.bitwise_or.reduceat(flipped, self._starts, axis=1).sum(1, dtype=np.int64)
            counts[hard] = np.where(result.gave_up, UNEXPLAINED, np.maximum(qudits, exact + 1))
        return counts
