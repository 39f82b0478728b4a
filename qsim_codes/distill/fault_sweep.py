"""The harm that single Clifford faults do to a large code, in one sweep of rows and one of columns.

In the encoder, X on a control spreads along its row, and Z on a data qubit along its column. So a
fault's X part is the start of a row, and its Z part is the start of a column, one row, or nothing.
The X part stays in its block, and disturbs only the other two, so the parts are judged separately.
"""

import math

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.algebra.linear import Indices
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.bounds import Floats
from qsim_codes.distill.certain_faults import MAX_ORDERED
from qsim_codes.distill.colouring import Entries, entry_rows, time_orders
from qsim_codes.distill.column_fates import AS_INPUT, REJECTED, UNKNOWN, Fates
from qsim_codes.distill.fault_effects import Harm, phase_keys
from qsim_codes.distill.layout import circuit_cost, layout
from qsim_codes.distill.protocol import Protocol, input_qudits
from qsim_codes.jit import kernel, subroutine, trailing_zeros

# A rank so far above that of the accepted syndromes makes a hook negligible.
_SPARE_RANK = 16
_MAX_RANK = 512


@subroutine
def _rank(matrix: Packed, work: Packed) -> int:
    """Of a square matrix that is stored as words × rows."""
    words, size = matrix.shape
    for word in range(words):
        for j in range(size):
            work[word, j] = matrix[word, j]
    rank = 0
    for i in range(size):
        for lead in range(words):
            if work[lead, i]:
                rank += 1
                bit, leading = np.uint64(trailing_zeros(work[lead, i])), work[lead, i + 1 :]
                for word in range(words - 1, lead - 1, -1):
                    pivot, rest = work[word, i], work[word, i + 1 :]
                    for j in range(len(rest)):
                        rest[j] ^= pivot if leading[j] >> bit & np.uint64(1) else np.uint64(0)
                break
    return rank


@subroutine
def _add_product(matrix: Packed, left: Packed, right: Packed) -> None:
    for word in range(len(left)):
        for part in range(len(right)):
            rows, mine, chosen = matrix[word, 64 * part :], left[word], right[part]
            for j in range(64):
                rows[j] ^= mine if chosen >> np.uint64(j) & np.uint64(1) else np.uint64(0)


@kernel
def _short_ends(starts: Indices, qudits: Entries, longest: int) -> Indices:
    """The most CNOTs from each row's start, and from its end, that stay on `longest` qudits."""
    ends, seen = np.zeros((len(starts) - 1, 2), np.int64), np.full(qudits.max() + 1, -1)
    for row in range(len(ends)):
        for side in range(2):
            count = 0
            for qudit in qudits[starts[row] : starts[row + 1]][:: 1 - 2 * side]:
                if qudit >= 0 and seen[qudit] != 2 * row + side:
                    seen[qudit], count = 2 * row + side, count + 1
                if count > longest:
                    break
                ends[row, side] += 1
    return ends


@kernel
def _sweep_rows(
    starts: Indices,
    entries: Entries,
    columns: Entries,
    ends: Indices,
    legs: Packed,
    log_accepted: float,
) -> tuple[Floats, Floats, float]:
    """The chances that the hooks pass. A short one, within its row's `ends`, is harmless.

    They are added up for each CNOT's two short hooks; for each row's hooks that are short only with
    an X on the control; and for all the long ones.
    """
    short, own, long = np.zeros(len(entries)), np.zeros(len(starts) - 1), 0.0
    matrix = np.zeros((legs.shape[2], 64 * legs.shape[2]), np.uint64)
    work, needed = matrix.copy(), int(log_accepted / 2)
    for row in range(len(own)):
        mine = entries[starts[row] : starts[row + 1]]
        matrix[:], rank, wait = 0, 0, 0
        for done in range(len(mine) + 1):
            if done:
                column = columns[mine[done - 1]]
                _add_product(matrix, legs[column, 0], legs[column, 1])
            # A CNOT moves the rank by 1 at most, so it need not be found while it is far off.
            rank, wait = max(rank - 1, 0), wait - 1
            if wait <= 0:
                rank = _rank(matrix, work)
                wait = max(rank - needed - _SPARE_RANK, needed - rank)
            chance = 2.0 ** min(log_accepted - 2 * rank, 0.0)
            for entry in mine[max(done - 1, 0) : done + 1]:
                if done <= ends[row, 0] or len(mine) - done <= ends[row, 1]:
                    short[entry] += chance
                    own[row] += chance * (done > ends[row, 0])
                else:
                    long += chance
    return short, own, long


@subroutine
def _switch(now: Packed, wanted: Packed, mass: float, by_output: Floats) -> bool:
    """An output is charged the mass that passes while it is damaged. Returns whether any is."""
    is_damaged = False
    for word in range(len(now)):
        changed, now[word] = now[word] ^ wanted[word], wanted[word]
        is_damaged |= wanted[word] != 0
        while changed:
            bit = np.uint64(trailing_zeros(changed))
            by_output[64 * word + np.int64(bit)] += (
                -mass if now[word] >> bit & np.uint64(1) else mass
            )
            changed &= changed - np.uint64(1)
    return is_damaged


@kernel
def _sweep_columns(
    starts: Indices, rows: Entries, rates: Floats, fates: Indices, flips: Packed, outputs: int
) -> tuple[float, float, Floats]:
    """The rates of the starts of columns that do harm, that are unknown, and that harm each output.

    `rows` and `rates` go by column and time, and `fates` likewise for the checks alone.
    """
    to_any, unknown, by_output, checks = 0.0, 0.0, np.zeros(outputs), 0
    flipped, whole, damage, now = np.zeros((4, flips.shape[1]), np.uint64)
    for column in range(len(starts) - 1):
        whole[:], flipped[:], fate, mass = 0, 0, 0, 0.0
        for row in rows[starts[column] : starts[column + 1]]:
            if row < 3 * outputs:
                whole[row // 192] ^= np.uint64(1) << np.uint64(row // 3 % 64)
        for i in range(starts[column], starts[column + 1]):
            if rows[i] < 3 * outputs:
                flipped[rows[i] // 192] ^= np.uint64(1) << np.uint64(rows[i] // 3 % 64)
            else:
                fate, checks = fates[checks], checks + 1
            # Z on the data after this CNOT is Z on both qubits after the next.
            rate = rates[i] + (rates[i + 1] if i + 1 < starts[column + 1] else 0.0)
            if fate == UNKNOWN:
                unknown += rate
            elif fate != REJECTED:
                undone = whole if fate == AS_INPUT else flips[fate]
                for word in range(len(damage)):
                    damage[word] = flipped[word] ^ undone[word]
                to_any += rate * _switch(now, damage, mass, by_output)
                mass += rate
        damage[:] = 0
        _switch(now, damage, mass, by_output)
    return to_any, unknown, by_output


class _Sweep:
    def __init__(self, protocol: Protocol, correct: int) -> None:
        self._protocol, self._correct, self._known = protocol, correct, analysis(protocol)
        self._way = way = layout(protocol)
        self._rng, self._bits = np.random.default_rng(0), way.logicals.shape[0]
        self._longest = (protocol._distance or 1) - 1 - correct
        self._qudits = np.full(way.logicals.shape[1], -1, np.int32)
        self._qudits[way.gate_qubits] = np.tile(input_qudits(protocol), 3)
        self._log_accepted = self._known.log2_syndromes(correct)
        # For each data qubit, a hash of the checks that Z on it flips.
        rank = min(self._log_accepted / 2 + 2 * _SPARE_RANK, _MAX_RANK)
        shape = way.products.shape[0], gf2.words_for(math.ceil(rank))
        random = gf2.transposed_product(
            way.products, self._rng.integers(2**64, size=shape, dtype=np.uint64)
        )
        self._hashes = gf2.transposed_product(way.measured_x, random)

    def is_possible(self) -> bool:
        """Whether an error on one qudit is harmless, and so is every X gauge operator."""
        way, keys = self._way, np.zeros((len(self._qudits), 1), np.uint64)
        if way.measured_z.shape[0]:
            keys[way.gate_qubits, 0] = phase_keys(self._protocol, self._rng)
        return self._longest >= 1 and not gf2.sparse_product(way.measured_x, keys).any()

    def _gauge_fixing(self) -> float:
        """Z on an ancilla spreads to the end of its operator, which is as good as the start.

        If neither is short, it is taken to harm every output, unless it is sure to be rejected.
        """
        if not (gauge := self._way.measured_z).shape[0]:
            return 0
        rows = time_orders(gauge)[0]
        qubits, owners = gauge.indices[rows.entries], entry_rows(gauge)
        qudits = self._qudits[qubits]
        # A qubit that takes no input counts as a qudit of its own.
        qudits = np.where(qudits < 0, len(self._qudits) + qubits, qudits).astype(np.int32)
        ends = _short_ends(rows.starts, qudits, self._longest)[owners]
        done = np.arange(1, gauge.nnz + 1) - rows.starts[owners]
        is_long = (done > ends[:, 0]) & (np.diff(rows.starts)[owners] - done > ends[:, 1])
        if not self._correct:  # A whole operator flips no check, so the sum starts anew in each.
            is_long &= np.bitwise_xor.accumulate(self._hashes[qubits, 0]) == 0
        return 8 / 15 * float(is_long.sum())

    def _legs(self) -> Packed:
        """For each data qubit, hashes of the checks on the two other qubits of its gate."""
        gated, hashes = self._way.gate_qubits.reshape(3, -1), self._hashes
        legs = np.zeros((len(hashes), 2, hashes.shape[1]), np.uint64)
        legs[gated, 0], legs[gated, 1] = hashes[gated[[1, 2, 0]]], hashes[gated[[2, 0, 1]]]
        return legs

    def harm(self) -> Harm:
        way, bits, outputs = self._way, self._bits, self._protocol.outputs
        matrix, legs = gf2.stack([way.logicals, way.measured_x]), self._legs()
        (by_row, by_column), columns = time_orders(matrix), matrix.indices.astype(np.int32)
        ends = _short_ends(by_row.starts, self._qudits[columns[by_row.entries]], self._longest)
        rates, own, long = _sweep_rows(*by_row, columns, ends, legs, self._log_accepted)
        # Each Z part comes with four X parts: none, one on the data, and the two hooks.
        is_seen = np.all(legs.any(axis=2), axis=1) & (not self._correct)
        rates += np.where(is_seen, 1.25, 2)[columns]
        rates /= 15
        owners = entry_rows(matrix)
        rows = owners[by_column.entries]
        fates = Fates(self._protocol, self._correct, self._qudits)
        verdicts = fates.of_columns(by_column.starts, rows)
        to_any, to_all, by_output = _sweep_columns(
            by_column.starts, rows, rates[by_column.entries], *verdicts, outputs
        )
        # Z on a control alone: after a CNOT, after its reset, or before an ancilla is measured.
        alone = (
            np.bincount(owners, rates, matrix.shape[0]) + 1 + (np.arange(matrix.shape[0]) >= bits)
        )
        on_outputs = (alone + 4 / 15 * own)[:bits].reshape(outputs, 3).sum(axis=1)
        kept, undone = fates.judged(gf2.identity(way.measured_x.shape[0]))
        damage, passing = gf2.unpack(undone, outputs), alone[bits:][kept]
        to_any += on_outputs.sum() + passing @ damage.any(axis=1)
        to_each = (by_output + on_outputs + passing @ damage).max()
        to_all += 4 / 15 * long + self._gauge_fixing()
        pairs = circuit_cost(self._protocol).operations ** 2 / 2
        return Harm(float(to_any + to_all), float(to_each + to_all), pairs, 0)


def swept_harm(protocol: Protocol, correct: int) -> Harm | None:
    """None if it is no code, or if the fixing of its gauge can turn a small X error into a hook."""
    if protocol._code is None or layout(protocol).cnots > MAX_ORDERED:
        return None
    sweep = _Sweep(protocol, correct)
    return sweep.harm() if sweep.is_possible() else None
