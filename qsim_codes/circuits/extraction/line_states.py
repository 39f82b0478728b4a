"""The encoded ancilla that measures a line's checks, and the circuit that prepares it."""

import functools
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Sparse
from qsim_codes.circuits.extraction.synthesis import Encoder, synthesize
from qsim_codes.circuits.extraction.timeline import Timeline
from qsim_codes.circuits.noise import Noise
from qsim_codes.codes.base import Basis

COPIES = 4


@dataclass(frozen=True, eq=False)
class LineState:
    """The state whose X stabilizers are the rows of `x`, and whose Z stabilizers those of `z`."""

    x: Bits
    z: Bits

    @property
    def size(self) -> int:
        return self.x.shape[1]

    @functools.cached_property
    def encoder(self) -> Encoder:
        return synthesize(self.x, self.z)

    def preparation(self, noise: Noise, *, is_verified: bool) -> Timeline:
        """It leaves the state on the first `size` qubits, ready to be used at time 0.

        To verify it, copy 1 tests copy 0 for X errors as copy 3 tests copy 2, and then copy 2
        tests copy 0 for Z errors. Z is the codes' weak side, and the last test leaves the fewest.
        """
        timeline, encoder = Timeline(noise), self.encoder
        copies = np.arange((COPIES if is_verified else 1) * self.size).reshape(-1, self.size)
        start = -encoder.depth - is_verified * (3 + noise.z_basis_only)
        in_x, first_use = (np.tile(each, len(copies)) for each in (encoder.in_x, encoder.first_use))
        timeline.prepare(copies.ravel(), in_x, start + first_use)
        for copy in copies:
            timeline.add("CX", copy[encoder.cnots[:, 1:]], start + encoder.cnots[:, 0])
        if is_verified:
            time = start + encoder.depth
            timeline.add("CX", np.column_stack([copies[::2].ravel(), copies[1::2].ravel()]), time)
            timeline.add("CX", copies[[2, 0]].T, time + 1)
            is_last = np.repeat([False, True, False], self.size)
            timeline.measure(copies[1:].ravel(), is_last, time + is_last)
        return timeline

    @functools.cached_property
    def tests(self) -> Sparse:
        """The parities of the copies' outcomes that must all be even. A column is a qubit."""
        copy = np.eye(COPIES, dtype=np.uint8)
        return gf2.stack([gf2.kron(copy[[1, 3]], self.z), gf2.kron(copy[[2]], self.x)])


@functools.lru_cache(maxsize=1024)
def _state(basis: Basis, size: int, content: bytes) -> LineState:
    checks = np.frombuffer(content, np.uint8).reshape(-1, size)
    own = gf2.unpack(gf2.row_reduce(gf2.pack(checks), size)[0], size)
    dual = gf2.sparse(gf2.null_space(gf2.sparse(own))).toarray()
    return LineState(own, dual) if basis == "x" else LineState(dual, own)


def line_state(basis: Basis, checks: Sparse) -> LineState:
    """The ancilla that reveals these checks, and nothing else. Equal lines share one object."""
    return _state(basis, checks.shape[1], checks.toarray().astype(np.uint8).tobytes())
