"""What becomes of an attempt whose checks fire: a table of corrections, or the code's decoder."""

import functools
import typing
from typing import cast

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Sparse
from qsim_codes.codes import Code
from qsim_codes.codes.reed_solomon.block import ReedSolomonBlock
from qsim_codes.decoders import make_decoder
from qsim_codes.decoders.staircase.tables import guaranteed_weight
from qsim_codes.distill import enumerators
from qsim_codes.distill.protocol import WIDTH, Protocol, Weights, generator_rows
from qsim_codes.errors import InputError

_MAX_TABLE = 1_000_000
_MAX_SEARCH = 50_000
_SLICE_BITS = 1 << 24

Verdicts = tuple[NDArray[np.bool_], Bits]


class Corrector(typing.Protocol):
    def judge(self, flipped: Bits) -> Verdicts:
        """Which attempts are accepted, and the output qubits that each is left with flipped.

        A row of `flipped` has the output qubits and then the checks. Only the checks are decoded.
        """


def _distinct_rows(bits: Bits) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first row of each kind, and each row's kind."""
    packed = np.ascontiguousarray(np.packbits(bits, axis=1))
    return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)[1:]


class Rejecting:
    """Accepts an attempt only if no check fires."""

    def __init__(self, protocol: Protocol) -> None:
        self._bits = protocol.logicals.shape[0]

    def judge(self, flipped: Bits) -> Verdicts:
        return np.logical_not(flipped[:, self._bits :].any(axis=1)), flipped[:, : self._bits]


class Table:
    """Finds `correct` faulty inputs or fewer with a given syndrome, by meeting in the middle."""

    def __init__(self, protocol: Protocol, correct: int) -> None:
        width, self._bits = WIDTH[protocol.input_state], protocol.logicals.shape[0]
        sizes = [enumerators.ball_size(protocol.inputs, 2**width, t) for t in range(correct + 1)]
        stored = max(t for t, size in enumerate(sizes) if size <= _MAX_TABLE)
        if sizes[correct - stored] > _MAX_SEARCH:
            most = stored + max(t for t, size in enumerate(sizes) if size <= _MAX_SEARCH)
            raise InputError(
                f"sampling searches a table of corrections, and for {protocol.name} that reaches "
                f"{most} faulty inputs, not {correct}"
            )
        faults = enumerators.single_faults(generator_rows(protocol), width)

        def ball(radius: int) -> list[int]:
            return [e for weight in range(radius + 1) for e in enumerators.sphere(faults, weight)]

        self._table = {error >> self._bits: error for error in ball(stored)}
        self._search = ball(correct - stored)

    def _correction(self, syndrome: int) -> int | None:
        for guess in self._search:
            if (rest := self._table.get(syndrome ^ guess >> self._bits)) is not None:
                return guess ^ rest
        return None

    def judge(self, flipped: Bits) -> Verdicts:
        firsts, kinds = _distinct_rows(flipped[:, self._bits :])
        syndromes = np.packbits(flipped[firsts, self._bits :], 1, "little")
        found = [self._correction(int.from_bytes(row.tobytes(), "little")) for row in syndromes]
        size = flipped.shape[1] // 8 + 1
        raw = b"".join((error or 0).to_bytes(size, "little") for error in found)
        errors = np.frombuffer(raw, np.uint8).reshape(-1, size)
        undone = np.unpackbits(errors, 1, self._bits, "little")[kinds]
        return np.array([e is not None for e in found])[kinds], flipped[:, : self._bits] ^ undone


def decoder_guarantee(code: Code) -> int:
    """The most wrong qudits that the code's decoder is proven to correct."""
    return guaranteed_weight(cast(ReedSolomonBlock, code.block(0)).line_checks("x", 0))


@functools.lru_cache(maxsize=4)
class Decoders:
    """The code's own decoder on each of the three blocks."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._decoders = [make_decoder(code, "x", block=h) for h in range(3)]
        self._logicals = [
            gf2.pack_sparse(code.output_logicals(h), transposed=True) for h in range(3)
        ]
        self._size = code.qubits // code.qudits
        self._has_input = np.isin(np.arange(code.qudits), code.gate.triples // self._size)

    def decode(self, syndromes: Bits) -> tuple[NDArray[np.float64], Bits]:
        """How many qudits each correction touches in all, and the output qubits that it flips.

        The count is infinite if a decoder gives up, or blames a qudit that takes no input.
        """
        shots, size = len(syndromes), max(_SLICE_BITS // self._code.qubits, 1)
        if shots > size:
            parts = [self.decode(syndromes[i : i + size]) for i in range(0, shots, size)]
            return np.concatenate([p[0] for p in parts]), np.vstack([p[1] for p in parts])
        touched, failed, flips = self.corrections(syndromes)
        return np.where(failed, np.inf, touched.sum(axis=1)), flips

    def corrections(self, syndromes: Bits) -> tuple[NDArray[np.bool_], NDArray[np.bool_], Bits]:
        """The qudits that each touches, whether it has failed, and the output qubits it flips."""
        shots = len(syndromes)
        touched, failed = np.zeros((shots, self._code.qudits), np.bool_), np.zeros(shots, np.bool_)
        flips = np.zeros((shots, self._code.logical_ccz, 3), np.uint8)
        for h, block in enumerate(np.split(syndromes, 3, axis=1)):
            if not len(fired := np.flatnonzero(block.any(axis=1))):
                continue
            firsts, kinds = _distinct_rows(block[fired])
            answer = self._decoders[h].decode_batch(block[fired[firsts]])
            shot, qubit = np.divmod(np.flatnonzero(answer.qubits), answer.qubits.shape[1])
            ones = np.ones(len(shot), np.uint8)
            corrections = Sparse((ones, (shot, qubit)), shape=answer.qubits.shape)[kinds]
            shot, qubit = corrections.nonzero()
            touched[fired[shot], qubit // self._size] = True
            failed[fired] |= answer.gave_up[kinds]
            undone = gf2.sparse_product(corrections, self._logicals[h])
            flips[fired, :, h] = gf2.unpack(undone, self._code.logical_ccz)
        failed |= touched[:, ~self._has_input].any(axis=1)
        return touched, failed, flips.reshape(shots, -1)


class Decoding:
    """Accepts if the decoders' corrections touch `correct` qudits or fewer."""

    def __init__(self, code: Code, correct: int) -> None:
        self._decoders, self._correct, self._bits = Decoders(code), correct, 3 * code.logical_ccz

    def judge(self, flipped: Bits) -> Verdicts:
        qudits, undone = self._decoders.decode(flipped[:, self._bits :])
        return qudits <= self._correct, flipped[:, : self._bits] ^ undone


class InputFaults:
    """What faulty inputs flip when every Clifford is perfect, with no need of a circuit."""

    def __init__(self, protocol: Protocol, weights: Weights) -> None:
        rows = generator_rows(protocol)
        self._columns, self._rows = gf2.pack_sparse(rows, transposed=True), rows.shape[0]
        self._inputs, self._odds = protocol.inputs, [float(weight) for weight in weights]

    def flips(self, counts: NDArray[np.int64], rng: np.random.Generator) -> Bits:
        """A row for each shot, in which so many inputs, chosen at random, are faulty."""
        places = np.concatenate([rng.choice(self._inputs, n, replace=False) for n in counts])
        patterns = 1 + rng.choice(len(self._odds), len(places), p=self._odds)
        fault, qubit = np.nonzero(patterns[:, None] >> np.arange(3) & 1)
        shots = np.repeat(np.arange(len(counts)), counts)[fault]
        entries = np.ones(len(fault), np.uint8), (shots, qubit * self._inputs + places[fault])
        errors = Sparse(entries, shape=(len(counts), len(self._columns)))
        return gf2.unpack(gf2.sparse_product(errors, self._columns), self._rows)
