"""What each Clifford fault of a protocol's circuit does, found in one pass from the end.

A fault's Z part flips some rows: output qubits and checks. Its X part reaches the non-Clifford
gates, and leaves a quadratic phase on the rows. The checks are then flipped uniformly at random,
within a space whose dimension is the rank of that phase's matrix on their rows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.algebra.linear import Indices
from qsim_codes.distill.colouring import entry_rows, fewest_layers
from qsim_codes.distill.layout import data_blocks, gauge_fixes, layout
from qsim_codes.distill.protocol import WIDTH, Protocol, generator_rows
from qsim_codes.jit import lean_kernel

# The columns of `Faults.x`. The first is an upper bound on the gates that the X part reaches. If it
# is 1, the second is that column of the protocol. The third is the output that has an X, or −1.
# The fourth is its block. The last is 1 if the reach leaves out some X gauge operators, which leave
# no phase alone, but may where they cross an X part in another block.
REACH, COLUMN, OUTPUT, BLOCK, MASKED = range(5)
# The words of an *effect*: a hash of the checks that it flips, one of the output qubits, and then
# the output qubits themselves. The checks themselves may follow.
CHECK_HASH, OUTPUT_HASH, FIRST_OUTPUT = range(3)
# Each bit of a key adds so many products, which makes it as good as a fair coin.
_KEY_TERMS = 12


class Faults(NamedTuple):
    """Each row is an X part, which comes with the effect `offset` + span(`first`, `second`).

    Those four effects are equally likely, and the row's probability is `rate` times the Clifford
    error rate. So a row may hold the identity too.
    """

    rate: NDArray[np.float64]
    offset: Packed
    first: Packed
    second: Packed
    x: Indices
    rank: Indices  # a lower bound
    spread: Packed  # hashes that span what its X part flips: of the checks, then of all rows
    support: Packed  # the columns of its X part, if they are kept

    def where(self, kept: NDArray[np.bool_]) -> "Faults":
        return Faults._make(part[kept] for part in self)


class Harm(NamedTuple):
    """With perfect inputs, the chance of accepted harm is at most these, times powers of C."""

    to_any: float  # from one fault
    to_each: float  # the same, for the worst output
    pairs: float  # from two, or from two or more if `triples` is 0
    triples: float  # from three or more


def word_spans(*words: Packed) -> Packed:
    """For each row, the first word plus every sum of the others. Bit i chooses the i-th."""
    sums = words[0][:, None]
    for word in words[1:]:
        sums = np.hstack([sums, sums ^ word[:, None]])
    return sums


def outcome_hashes(faults: Faults, spans: list[Packed]) -> tuple[Packed, Packed]:
    """For each outcome, a hash of the checks that it flips, and one of all that it does."""
    checks, outputs = (
        word_spans(*(words[:, i] for words in (faults.offset, *spans)))
        for i in (CHECK_HASH, OUTPUT_HASH)
    )
    return checks, checks ^ outputs ^ (faults.x[:, OUTPUT, None] + 1).astype(np.uint64)


@lean_kernel
def eliminate(words: Packed, ranks: Indices) -> None:
    """Add each row's rank. Its words become a basis, and none has an earlier one's lowest bit."""
    for row in range(len(words)):
        mine = words[row]
        for i in range(len(mine)):
            pivot = mine[i]
            if pivot:
                ranks[row] += 1
                lowest = pivot & (~pivot + np.uint64(1))
                for j in range(i + 1, len(mine)):
                    mine[j] ^= pivot if mine[j] & lowest else np.uint64(0)


def phase_keys(protocol: Protocol, rng: np.random.Generator) -> Packed:
    """For each column, a linear 64-bit hash of the whole phase that an X on it leaves.

    In a code, an X part within one block leaves nothing else. So its key tells if it is as good as
    one column or none, as it is when it differs from that by some of the X gauge operators.
    """
    rows = generator_rows(protocol)
    random = rng.integers(2**64, size=(rows.shape[0], _KEY_TERMS), dtype=np.uint64)
    legs = gf2.transposed_product(rows, random).reshape(3, protocol.inputs, -1)
    return np.bitwise_xor.reduce(legs[[1, 2, 0]] & legs[[2, 0, 1]], axis=2).ravel()


class Effects:
    """The effects of Z and X on each qubit, as they are moved back through the circuit.

    Qubits are numbered: outputs, X ancillas, data, Z ancillas. The phase's matrix is kept as the
    hashes of `probes` random sums of its columns, which can only lower its rank.
    """

    def __init__(
        self, protocol: Protocol, probes: int, with_checks: bool, with_support: bool
    ) -> None:
        self._way = way = layout(protocol)
        self._width, rng = WIDTH[protocol.input_state], np.random.default_rng(0)
        bits, checks = way.logicals.shape[0], way.products.shape[0]
        sizes = [bits, way.measured_x.shape[0], way.logicals.shape[1], way.measured_z.shape[0]]
        qubits = np.split(np.arange(sum(sizes)), np.cumsum(sizes[:-1]))
        self._controls, self._data, self._z_ancillas = np.hstack(qubits[:2]), *qubits[2:]
        self._rows = gf2.stack([way.logicals, way.measured_x])
        self._gated = self._data[way.gate_qubits]

        # What each row adds to an effect. The last word is for the probes.
        random = rng.integers(2**64, size=(bits + checks, 2), dtype=np.uint64)
        is_check = np.arange(bits + checks)[:, None] >= bits
        units = gf2.identity(bits + checks)
        parts = [
            random[:, :1] * is_check,
            random[:, :1] * ~is_check,
            gf2.pack_sparse(units[:, :bits]),
        ]
        parts += [gf2.pack_sparse(units[:, bits:])] * with_checks
        of_rows = np.hstack([*parts, random[:, 1:]])
        #: The effect of flipping each row.
        self.of_rows = of_rows[:, :-1].copy()
        controls = np.vstack([of_rows[:bits], gf2.transposed_product(way.products, of_rows[bits:])])
        z = np.zeros((sum(sizes), of_rows.shape[1]), np.uint64)
        z[self._controls], z[self._data] = controls, gf2.transposed_product(self._rows, controls)
        self._z = z[:, :-1].copy()
        #: The effect of Z on each qubit of each input: qubit × input × word.
        self.columns = self._z[self._gated].reshape(self._width, protocol.inputs, -1)

        hashes = self.columns[..., :FIRST_OUTPUT, None].copy()
        hashes[..., OUTPUT_HASH, :] ^= hashes[..., CHECK_HASH, :]
        chosen = z[self._gated, -1:] >> np.arange(probes, dtype=np.uint64) & np.uint64(1)
        chosen = chosen.reshape(self._width, protocol.inputs, 1, probes)
        phases = hashes * chosen
        if self._width == 3:
            left, right = [1, 2, 0], [2, 0, 1]
            phases = hashes[left] * chosen[right] ^ hashes[right] * chosen[left]
        # All that is linear in an X part: the probes of its phase, and then its support.
        linear = [phases.reshape(-1, 2 * probes)]
        if with_support:
            linear.append(gf2.pack_sparse(gf2.identity(len(self._gated))))
        self._probes = probes
        self._phase = np.zeros((sum(sizes), sum(part.shape[1] for part in linear)), np.uint64)
        self._phase[self._gated] = np.hstack(linear)
        self._keys = np.zeros(sum(sizes), np.uint64)
        self._has_keys = bool(len(self._z_ancillas))
        if self._has_keys:
            self._keys[self._gated] = phase_keys(protocol, rng)
        known = np.append(self._keys[self._gated], np.uint64(0))
        self._known_keys, firsts = np.unique(known[::-1], return_index=True)
        self._known_columns = len(known) - 1 - firsts
        self._x = np.zeros((sum(sizes), 5), np.int64)
        self._x[self._gated, REACH], self._x[self._gated, COLUMN] = 1, np.arange(len(self._gated))
        self._x[:, OUTPUT] = -1
        self._x[:bits, OUTPUT] = np.arange(bits) // WIDTH[protocol.output_state]
        self._x[self._data, BLOCK] = blocks = data_blocks(protocol)
        for owners, rows in ((self._controls, self._rows), (self._z_ancillas, way.measured_z)):
            self._x[owners[entry_rows(rows)], BLOCK] = blocks[rows.indices]

    def _faults(
        self, rate: float, count: int, with_x: Indices | None = None, **z: Packed
    ) -> Faults:
        """Rows with the present X effects of these qubits, or with no X part."""
        nothing = np.zeros((count, self._z.shape[1]), np.uint64)
        rank, x = np.zeros(count, np.int64), np.tile([0, 0, -1, 0, 0], (count, 1))
        linear = np.zeros((count, self._phase.shape[1]), np.uint64)
        if with_x is not None:
            linear, x = self._phase[with_x], self._x[with_x]
            eliminate(linear[:, : self._probes].copy(), rank)
            self._recognize(x, self._keys[with_x])
        effects = {name: z.get(name, nothing) for name in ("offset", "first", "second")}
        spread, support = np.hsplit(linear, [2 * self._probes])
        return Faults(
            np.full(count, rate), x=x, rank=rank, spread=spread, support=support, **effects
        )

    def _recognize(self, x: Indices, keys: Packed) -> None:
        """Lower the reach of the X parts whose phase is that of one column, or is nothing."""
        if self._has_keys:
            places = np.searchsorted(self._known_keys, keys) % len(self._known_keys)
            rows = np.flatnonzero(self._known_keys[places] == keys)
            x[rows, MASKED] = x[rows, REACH] != (keys[rows] != 0)
            x[rows, REACH], x[rows, COLUMN] = keys[rows] != 0, self._known_columns[places[rows]]

    def _z_flips(self, qubits: Indices) -> Faults:
        return self._faults(2, len(qubits), first=self._z[qubits])

    def _cnots(self, controls: Indices, targets: Indices) -> list[Faults]:
        """The faults after a layer, by X part: none, target, control, both. Steps back over it."""
        z, count = {"first": self._z[controls], "second": self._z[targets]}, len(controls)
        found = [self._faults(4 / 15, count, qubits, **z) for qubits in (None, targets, controls)]
        self._z[targets] ^= z["first"]
        self._phase[controls] ^= self._phase[targets]
        self._keys[controls] ^= self._keys[targets]
        self._x[controls, :OUTPUT] += self._x[targets, :OUTPUT]
        return [*found, self._faults(4 / 15, count, controls, **z)]

    def _gauge_fixing(self) -> Iterator[Faults]:
        ancillas, data = self._z_ancillas, self._data
        fixes = gf2.transpose(gauge_fixes(self._way), len(ancillas))
        self._phase[ancillas] = gf2.packed_product(fixes, self._phase[data])
        self._keys[ancillas] = gf2.packed_product(fixes, self._keys[data, None])[:, 0]
        reach = np.bitwise_count(fixes & gf2.pack(self._x[None, data, REACH])).sum(axis=1)
        self._x[ancillas, REACH] = reach + (reach == 1)  # Its one column is not looked up.
        yield self._faults(1, len(ancillas), ancillas)
        for rows, columns in reversed(fewest_layers(self._way.measured_z)):
            yield from self._cnots(data[columns], ancillas[rows])
        yield self._faults(1, len(ancillas), ancillas)

    def _phase_gates(self, x_as_z: Packed) -> Iterator[Faults]:
        """The S and CZ gates act on |+>, so they turn X into Z. Fills in what X is after them."""
        z, powers = self._z, self._way.powers
        turned, shifted = np.flatnonzero(powers % 2), np.flatnonzero(powers)
        x_as_z[turned] = z[turned]
        yield self._faults(4 / 3, len(shifted), first=z[shifted], second=x_as_z[shifted])
        for one, other in (pairs.T for pairs in self._way.cz_layers):
            x_as_z[one] ^= z[other]
            x_as_z[other] ^= z[one]
            left, right = x_as_z[one], x_as_z[other]
            for offset in (left ^ left, left, right, left ^ right):
                yield self._faults(4 / 15, len(one), offset=offset, first=z[one], second=z[other])

    def faults(self) -> Iterator[Faults]:
        """Every fault but those of the teleportations, each of which stays within one input."""
        yield self._z_flips(self._data)
        if len(self._z_ancillas):
            yield from self._gauge_fixing()
        yield self._z_flips(self._controls)
        yield self._z_flips(self._controls[self._way.logicals.shape[0] :])
        x_as_z = np.zeros_like(self._z[self._controls])
        yield from self._phase_gates(x_as_z)
        whole = Sparse(self._rows, dtype=np.int64) @ self._x[self._data, :OUTPUT]
        whole_phases = gf2.sparse_product(self._rows, self._phase[self._data])
        whole_spread, whole_support = np.hsplit(whole_phases, [2 * self._probes])
        whole_keys = gf2.sparse_product(self._rows, self._keys[self._data, None])[:, 0]

        def other_part(rows: Indices) -> Indices:
            x = self._x[rows]
            x[:, :OUTPUT], x[:, OUTPUT] = whole[rows] - x[:, :OUTPUT], -1
            self._recognize(x, whole_keys[rows] ^ self._keys[rows])
            return x

        for rows, columns in reversed(fewest_layers(self._rows)):
            with_layer = other_part(rows)
            found = self._cnots(rows, self._data[columns])
            # X on a control and on its whole row is harmless, so the shorter part of a row counts.
            for faults, before in zip(found[2:], (with_layer, other_part(rows)), strict=True):
                swapped = np.flatnonzero(before[:, REACH] < faults.x[:, REACH])
                faults.x[swapped] = before[swapped]
                faults.spread[swapped] ^= whole_spread[rows[swapped]]
                faults.support[swapped] ^= whole_support[rows[swapped]]
                faults.offset[swapped] = x_as_z[rows[swapped]]
            yield from found
        yield self._faults(1, len(self._data), self._data)
