"""PyMatching, Relay-BP, BP-LSD and BP-OSD on the circuit's error model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Sparse
from qsim_codes.decoders.across.decoder import AcrossRounds, Predictor
from qsim_codes.decoders.across.model import ErrorModel, is_graphlike
from qsim_codes.decoders.base import Decoder, Problem
from qsim_codes.decoders.generic import FaultModel
from qsim_codes.decoders.osd.few_faults import search_few
from qsim_codes.decoders.osd.graph import build_graph
from qsim_codes.errors import InputError


def _by_detector(matrix: Sparse) -> scipy.sparse.csr_matrix:
    """The older kind of sparse matrix, with the index type that the libraries insist on."""
    rows = scipy.sparse.csr_matrix(matrix.T)
    rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    return rows


def _from_faults(model: ErrorModel, solve: Callable[[Bits], Any]) -> Predictor:
    """For a library that names the faults of one shot at a time.

    Beliefs can miss even a single fault, so its answer competes with an exact search for a few.
    """
    matrix = Sparse(model.detectors.T)
    graph = build_graph(FaultModel(matrix, model.chances, noisy=True))
    effects = gf2.pack_sparse(model.effects)

    def predict(events: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        faults, costs, unsettled = search_few(graph, events)
        for shot in unsettled:
            if (found := solve(events[shot])) is not None:
                cost = graph.costs[np.flatnonzero(found)].sum()
                if cost < costs[shot] and np.array_equal(matrix @ found & 1, events[shot]):
                    faults[shot], costs[shot] = found, cost
        predicted = gf2.packed_product(gf2.pack(faults), effects)
        return gf2.unpack(predicted, model.effects.shape[1]), costs == np.inf

    return predict


class MatchingDecoder(AcrossRounds):
    reads_relations = False

    def __init__(self, problem: Problem, window: int) -> None:
        if not is_graphlike(problem):
            raise InputError(
                f"the error model of the {problem.basis.upper()} checks is not graphlike: one "
                "error flips more than two detectors, so matching cannot decode it. Use the "
                "decoder dem, which takes matching wherever it can and Relay-BP elsewhere."
            )
        super().__init__(problem, window)

    def predictor(self, model: ErrorModel) -> Predictor:
        import pymatching

        graph = model.as_graph()
        matching = pymatching.Matching.from_check_matrix(
            _by_detector(graph.detectors),
            weights=np.log1p(-graph.chances) - np.log(graph.chances),
            faults_matrix=_by_detector(graph.effects),
            use_virtual_boundary_node=True,
        )
        width = graph.effects.shape[1]

        def predict(events: Bits) -> tuple[Bits, NDArray[np.bool_]]:
            try:
                return matching.decode_batch(events)[:, :width], np.zeros(len(events), np.bool_)
            except ValueError:  # No set of faults gives one of these shots.
                if len(events) == 1:
                    return np.zeros((1, width), np.uint8), np.ones(1, np.bool_)
                halves = zip(*map(predict, np.array_split(events, 2)), strict=True)
                effects, failed = map(np.concatenate, halves)
                return effects, failed

        return predict


class RelayDecoder(AcrossRounds):
    """Müller et al., arXiv:2506.01779, with their memory strengths for bivariate bicycle codes."""

    def __init__(self, problem: Problem, window: int, legs: int, solutions: int) -> None:
        super().__init__(problem, window)
        self._legs, self._solutions = legs, solutions

    def predictor(self, model: ErrorModel) -> Predictor:
        import relay_bp

        # Left to draw its own, the library would let one shot's answer depend on those before.
        strengths = np.random.default_rng(0).uniform(-0.24, 0.66, (self._legs, len(model.chances)))
        decoder = relay_bp.RelayDecoderF32(
            _by_detector(model.detectors),
            error_priors=model.chances,
            gamma0=0.125,
            pre_iter=80,
            num_sets=self._legs,
            set_max_iter=60,
            explicit_gammas=strengths,
            stop_nconv=self._solutions,
        )
        return _from_faults(model, decoder.decode)


class _AfterBeliefs(AcrossRounds):
    def __init__(self, problem: Problem, window: int, iterations: int, order: int) -> None:
        super().__init__(problem, window)
        self._iterations, self._order = iterations, order

    def _beliefs(self, model: ErrorModel) -> dict[str, Any]:
        return {
            "error_channel": model.chances.tolist(),
            "max_iter": max(self._iterations, 1),
            "bp_method": "minimum_sum",
            "ms_scaling_factor": 0.0,  # rises toward 1 as the iterations go on
        }

    def _guarded(self, model: ErrorModel, decode: Callable[[Bits], Any]) -> Predictor:
        """ldpc never returns from, or crashes on, events that no set of faults gives."""
        laws = gf2.sparse(gf2.null_space(model.detectors))
        return _from_faults(model, lambda shot: None if (laws @ shot & 1).any() else decode(shot))

    def _safe_order(self, model: ErrorModel) -> int:
        """ldpc writes out of bounds if asked to try more faults than lie outside its basis."""
        return max(min(self._order, model.detectors.shape[0] - model.detectors.shape[1]), 0)


class LocalStatisticsDecoder(_AfterBeliefs):
    def predictor(self, model: ErrorModel) -> Predictor:
        import ldpc

        order = self._safe_order(model)
        decoder = ldpc.BpLsdDecoder(
            _by_detector(model.detectors),
            lsd_method="lsd_cs" if order else "lsd_0",
            lsd_order=order,
            **self._beliefs(model),
        )
        return self._guarded(model, decoder.decode)


class OrderedStatisticsDecoder(_AfterBeliefs):
    def predictor(self, model: ErrorModel) -> Predictor:
        import ldpc

        order = self._safe_order(model)
        decoder = ldpc.BpOsdDecoder(
            _by_detector(model.detectors),
            osd_method="osd_cs" if order else "osd_0",
            osd_order=order,
            **self._beliefs(model),
        )
        return self._guarded(model, decoder.decode)


def best_for(problem: Problem, window: int, legs: int, solutions: int) -> Decoder:
    """Matching where the model is graphlike, and otherwise Relay-BP."""
    if is_graphlike(problem):
        return MatchingDecoder(problem, window)
    return RelayDecoder(problem, window, legs, solutions)
