"""From a piece of a circuit to its independent faults, and what each one does."""

import numpy as np
import scipy.sparse

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.channels import independent_chance
from qsim_codes.circuits.extraction.base import RoundCircuit
from qsim_codes.circuits.faults.kernels import Indices, trace_back
from qsim_codes.circuits.faults.programs import FrameProgram, compile_segment
from qsim_codes.circuits.faults.segments import Opening, Segment
from qsim_codes.codes.base import Basis, require_fits
from qsim_codes.codes.faults import Faults, Probabilities

_ROWS_AT_ONCE = 2048
_MAX_ENTRIES = 30_000_000


def mechanisms(program: FrameProgram) -> tuple[Sparse, Probabilities]:
    """Independent faults with the law of the locations, as sets of the entries of `touched`."""
    starts = np.cumsum(program.widths, dtype=np.int64) - program.widths
    sets, chances = [Sparse((0, len(program.touched)), dtype=np.uint8)], [np.zeros(0)]
    for width in np.unique(program.widths).tolist():
        mine, count = program.widths == width, 2**width - 1
        chances.append(np.repeat(independent_chance(program.probability[mine], width), count))
        subsets = np.arange(1, count + 1)[:, None] >> np.arange(width) & 1
        own = gf2.identity(len(program.touched))[(starts[mine, None] + np.arange(width)).ravel()]
        sets.append(gf2.sparse(gf2.kron(gf2.identity(int(mine.sum())), subsets) @ own))
    return gf2.stack(sets), np.concatenate(chances)


def _flipped(program: FrameProgram, read: Indices, room: int) -> tuple[Indices, int]:
    """Up to `room` rows of (entry of `touched`, place in `read`), and how many there are."""
    rows, places = (
        np.zeros((program.rows, gf2.words_for(len(read))), np.uint64),
        np.arange(len(read)),
    )
    np.bitwise_or.at(rows, (read, places >> 6), np.uint64(1) << (places & 63).astype(np.uint64))
    times, found = np.repeat(program.times, program.widths), np.empty((room, 2), np.int32)
    count = trace_back(program.steps, times, program.touched, rows, found)
    return found[:count], count


def flipped_rows(program: FrameProgram, read: Indices) -> Sparse:
    """For each entry of `touched`, which of the rows `read` it flips in the end."""
    flips = len(program.touched)
    parts, entries = [Sparse((flips, 0), dtype=np.uint8)], 0
    for start in range(0, len(read), _ROWS_AT_ONCE):
        some = read[start : start + _ROWS_AT_ONCE]
        found, count = _flipped(program, some, min(16 * flips, _MAX_ENTRIES))
        entries += count
        require_fits("its error model", entries, _MAX_ENTRIES)
        if count > len(found):
            found, _ = _flipped(program, some, count)
        parts.append(Sparse((np.ones(count, np.uint8), tuple(found.T)), shape=(flips, len(some))))
    return Sparse(scipy.sparse.hstack(parts, format="csr", dtype=np.uint8))


def _faults(segment: Segment, data: int, basis: Basis, of_checks: Sparse | None) -> Faults:
    """`of_checks` has the measurements of each check. Without it, no outcome is listed."""
    program = compile_segment(
        segment, max(data, getattr(segment, "num_qubits", 0)), random_gauge=False
    )
    if of_checks is None:
        of_checks = Sparse((0, 0), dtype=np.uint8)
    used = np.unique(of_checks.indices)
    read = np.append(2 * np.arange(data) + (basis == "x"), program.first_outcome + used)
    is_read = np.zeros(program.rows, np.bool_)
    is_read[read] = True
    program = program.reaching(is_read)
    sets, chances = mechanisms(program)
    flipped = gf2.sparse(sets @ flipped_rows(program, read))
    return Faults(gf2.sparse(flipped[:, data:] @ of_checks[:, used].T), flipped[:, :data], chances)


def faults_of(segment: Segment, circuit: RoundCircuit, basis: Basis) -> Faults:
    """The faults of one round, or of a piece that comes before one, on all the blocks."""
    round_, data = circuit.round, len(circuit.round.data)
    if getattr(segment, "num_measurements", 0):
        of_checks = circuit.measurements_of(np.hstack(round_.positions[basis]))
        return Faults.joined([_faults(segment, data, basis, of_checks)])
    found = _faults(segment, data, basis, None)
    return Faults.joined(
        [Faults.before_round(found.errors, found.chances, round_.operators(basis))]
    )


def opening_faults(opening: Opening, data: int) -> Faults:
    """The X errors of a preparation, with the outcomes of its own Z checks that they flip."""
    return Faults.joined([_faults(opening, data, "z", opening.preparation.readout)])
