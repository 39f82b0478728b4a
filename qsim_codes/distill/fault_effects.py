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
from qsim_codes.distill.colouring import fewest_layers
from qsim_codes.distill.layout import gauge_fixes, layout
from qsim_codes.distill.protocol import WIDTH, Protocol, generator_rows
from qsim_codes.jit import lean_kernel

# The columns of `Faults.x`. The first is an upper bound on the gates that the X part reaches. If it
# is 1, the second is that column of the protocol. The third is the output that has an X, or −1.
REACH, COLUMN, OUTPUT = range(3)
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

    def where(self, kept: NDArray[np.bool_]) -> "Faults":
        return Faults._make(part[kept] for part in self)


@lean_kernel
def _eliminate(words: Packed, ranks: Indices) -> None:
    for row in range(len(words)):
        mine = words[row]
        for i in range(len(mine)):
            pivot = mine[i]
            if pivot:
                ranks[row] += 1
                lowest = pivot & (~pivot + np.uint64(1))
                for j in range(i + 1, len(mine)):
                    mine[j] ^= pivot if mine[j] & lowest else np.uint64(0)


def _phase_keys(protocol: Protocol, rng: np.random.Generator) -> Packed:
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

    def __init__(self, protocol: Protocol, probes: int, with_checks: bool) -> None:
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
        controls = np.vstack([of_rows[:bits], gf2.transposed_product(way.products, of_rows[bits:])])
        z = np.zeros((sum(sizes), of_rows.shape[1]), np.uint64)
        z[self._controls], z[self._data] = controls, gf2.transposed_product(self._rows, controls)
        self._z = z[:, :-1].copy()
        #: The effect of Z on each qubit of each input: qubit × input × word.
        self.columns = self._z[self._gated].reshape(self._width, protocol.inputs, -1)

        hashes = self.columns[..., CHECK_HASH, None]
        chosen = z[self._gated, -1:] >> np.arange(probes, dtype=np.uint64) & np.uint64(1)
        chosen = chosen.reshape(self._width, protocol.inputs, probes)
        phases = hashes * chosen
        if self._width == 3:
            left, right = [1, 2, 0], [2, 0, 1]
            phases = hashes[left] * chosen[right] ^ hashes[right] * chosen[left]
        self._phase = np.zeros((sum(sizes), probes), np.uint64)
        self._phase[self._gated] = phases.reshape(-1, probes)
        self._keys = np.zeros(sum(sizes), np.uint64)
        self._has_keys = bool(len(self._z_ancillas))
        if self._has_keys:
            self._keys[self._gated] = _phase_keys(protocol, rng)
        known = np.append(self._keys[self._gated], np.uint64(0))
        self._known_keys, firsts = np.unique(known[::-1], return_index=True)
        self._known_columns = len(known) - 1 - firsts
        self._x = np.zeros((sum(sizes), 3), np.int64)
        self._x[self._gated, REACH], self._x[self._gated, COLUMN] = 1, np.arange(len(self._gated))
        self._x[:, OUTPUT] = -1
        self._x[:bits, OUTPUT] = np.arange(bits) // WIDTH[protocol.output_state]

    def _faults(
        self, rate: float, count: int, with_x: Indices | None = None, **z: Packed
    ) -> Faults:
        """Rows with the present X effects of these qubits, or with no X part."""
        nothing = np.zeros((count, self._z.shape[1]), np.uint64)
        rank, x = np.zeros(count, np.int64), np.tile([0, 0, -1], (count, 1))
        if with_x is not None:
            _eliminate(self._phase[with_x], rank)
            x = self._x[with_x]
            self._recognize(x, self._keys[with_x])
        effects = {name: z.get(name, nothing) for name in ("offset", "first", "second")}
        return Faults(np.full(count, rate), x=x, rank=rank, **effects)

    def _recognize(self, x: Indices, keys: Packed) -> None:
        """Lower the reach of the X parts whose phase is that of one column, or is nothing."""
        if self._has_keys:
            places = np.searchsorted(self._known_keys, keys) % len(self._known_keys)
            rows = np.flatnonzero(self._known_keys[places] == keys)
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
        whole_keys = gf2.sparse_product(self._rows, self._keys[self._data, None])[:, 0]

        def other_part(rows: Indices) -> Indices:
            x = whole[rows] - self._x[rows, :OUTPUT]
            self._recognize(x, whole_keys[rows] ^ self._keys[rows])
            return x

        for rows, columns in reversed(fewest_layers(self._rows)):
            with_layer = other_part(rows)
            found = self._cnots(rows, self._data[columns])
            # X on a control and on its whole row is harmless, so the shorter part of a row counts.
            for faults, before in zip(found[2:], (with_layer, other_part(rows)), strict=True):
                swapped = np.flatnonzero(before[:, REACH] < faults.x[:, REACH])
                faults.x[swapped, :OUTPUT], faults.x[swapped, OUTPUT] = before[swapped], -1
                faults.offset[swapped] = x_as_z[rows[swapped]]
            yield from found
        yield self._faults(1, len(self._data), self._data)
