"""What every decoder offers: detection events in, a physical correction out."""

import abc
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.codes.base import Basis, Block, Checks
from qsim_codes.codes.faults import Faults
from qsim_codes.errors import InputError, require_integer

# Listing the faults of a larger round would take longer than a sweep.
_MAX_CHECK_ENTRIES = 100_000


@dataclass(frozen=True)
class Problem:
    """What a decoder is built for: the checks of one type on one block.

    Args:
        block: The block.
        basis: The type of the checks. The errors are of the other type.
        redundancy: The redundant checks on each line.
        hooks: Whether one fault can leave errors along a whole check.
        error_rate: About how likely a qubit is to get such an error in a round.
        flip_rate: About how likely an outcome is to be wrong.
        light_relations: Whether only the light relations among the checks are detectors.
        faults: The circuit's own faults, if there is a circuit. Given a number of rounds, and
            whether a readout follows, it lists those of each round and then those after the last.
        points: Whether a wrong outcome looks like an error on one qubit that one stage alone sees,
            as with an encoded ancilla.
        round_errors: If the hooks are known, it lists the error that each fault of a round leaves,
            and the probabilities.
    """

    block: Block
    basis: Basis
    redundancy: int = 0
    hooks: bool = False
    error_rate: float = 1e-3
    flip_rate: float = 1e-3
    light_relations: bool = False
    faults: Callable[[int, bool], Sequence[Faults]] | None = field(
        default=None, compare=False, repr=False
    )
    points: bool = False
    round_errors: Callable[[], tuple[Sparse, NDArray[np.float64]]] | None = field(
        default=None, compare=False, repr=False
    )

    @property
    def checks(self) -> Checks:
        """What a round measures, and the products of outcomes that are its detectors."""
        checks = self.block.checks(self.basis, self.redundancy)
        return checks.with_light_relations if self.light_relations else checks


def has_too_many_faults(problem: Problem) -> bool:
    """Whether a circuit of gates measures these checks, and is too large to list its faults."""
    is_circuit = problem.hooks or problem.points
    return is_circuit and problem.block.check_entries(problem.redundancy) > _MAX_CHECK_ENTRIES


@dataclass(frozen=True, eq=False)
class Corrections:
    """A decoder's answer, with one row for each shot.

    Args:
        qubits: Where to apply the correcting Pauli.
        gave_up: Whether the decoder gave up, in which case the correction is not to be trusted.
        discarded: For `RecordDecoder.gauge_correction`, whether the shot is to be thrown away.
    """

    qubits: NDArray[np.bool_]
    gave_up: NDArray[np.bool_]
    discarded: NDArray[np.bool_] | None = None


@dataclass(frozen=True, eq=False)
class PackedCorrections:
    """What a subclass of `Decoder` returns from `_decode`, with one row for each shot.

    Rows are packed into `uint64` words, with the lowest bit first.

    Args:
        qubits: Where to apply the correcting Pauli.
        gave_up: One boolean for each shot.
        gauge_flips: If there was no readout, which of the last round's outcomes were wrong, among
            those of `Checks.gauge_rows`.
        by_round: If it is kept, what each round added to `qubits`: shots × rounds × words.
    """

    qubits: Packed
    gave_up: NDArray[np.bool_]
    gauge_flips: Packed | None = None
    by_round: Packed | None = None


def packed_bits(what: str, bits: ArrayLike, columns: int, *, bit_packed: bool = False) -> Packed:
    """Shots × `columns` bits from a user, checked and packed."""
    width = (columns + 7) // 8 if bit_packed else columns
    try:
        array = np.asarray(bits)
    except ValueError as error:
        raise InputError(f"{what} must be a rectangular array: {error}") from error
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"{what} must have shape (shots, {width}), not {array.shape}")
    if bit_packed:
        if array.dtype != np.uint8:
            raise InputError(f"bit-packed {what} must have dtype uint8, not {array.dtype}")
        packed = gf2.widen(array)
        if columns % 64:
            packed[:, -1] &= np.uint64((1 << columns % 64) - 1)
        return packed
    if array.dtype.kind not in "biu":
        raise InputError(f"{what} must be booleans or integers, not {array.dtype}")
    if array.dtype.kind != "b" and array.size and not 0 <= array.min() <= array.max() <= 1:
        raise InputError(f"{what} must hold only 0 and 1")
    return gf2.pack(array)


class Decoder(abc.ABC):
    """A decoder of the checks of one type on one block, over any number of rounds.

    Get one from `make_decoder`. The easiest way to write your own is `GenericDecoder`. Otherwise
    define `_decode`, with the arguments of `decode_packed`, to return `PackedCorrections`.

    Args:
        problem: What it is to decode.

    Attributes:
        checks: What a round measures, and the products of outcomes that are its detectors.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.checks = problem.checks

    def event_count(self, rounds: int, readout: bool = True) -> int:
        """The number of detection events in a shot.

        Args:
            rounds: The number of noisy rounds.
            readout: Whether a perfect readout follows them.
        """
        return rounds * self.checks.detectors + readout * self.checks.stabilizers.shape[0]

    def decode_batch(self, events: ArrayLike, *, rounds: int = 0) -> Corrections:
        """Decode some noisy rounds and a perfect readout, for many shots.

        Args:
            events: One row for each shot. With no noisy round, a row is the syndrome: one bit for
                each of the block's stabilizers. Otherwise it holds the detection events of a
                memory circuit.
            rounds: The number of noisy rounds.
        """
        rounds = require_integer("rounds", rounds, 0)
        packed = packed_bits("the syndromes", events, self.event_count(rounds))
        result = self.decode_packed(packed, rounds, readout=True)
        qubits = gf2.unpack(result.qubits, self.problem.block.qubits).view(np.bool_)
        return Corrections(qubits, result.gave_up)

    def decode_packed(self, events: Packed, rounds: int, *, readout: bool) -> PackedCorrections:
        """`decode_batch` on rows that are packed into 64-bit words.

        Args:
            events: One row for each shot.
            rounds: The number of noisy rounds.
            readout: Whether a perfect readout follows. If not, the last round fixes the gauge.
        """
        if events.shape[1] < gf2.words_for(self.event_count(rounds, readout)):
            raise InputError(f"{events.shape[1]} words cannot hold the events of {rounds} rounds")
        result = self._decode(np.ascontiguousarray(events, np.uint64), rounds, readout)
        self._require_form(result, len(events), readout)
        return result

    def _require_form(self, result: object, shots: int, readout: bool) -> None:
        """Unpacked bits from a user's subclass would be read as another correction."""
        method = f"{type(self).__name__}._decode"
        if not isinstance(result, PackedCorrections):
            raise InputError(f"{method} must return PackedCorrections, not {type(result).__name__}")
        forms: dict[str, tuple[str, tuple[int, ...]]] = {
            "qubits": ("uint64", (shots, gf2.words_for(self.problem.block.qubits))),
            "gave_up": ("bool", (shots,)),
        }
        if not readout:
            forms["gauge_flips"] = "uint64", (shots, gf2.words_for(len(self.checks.gauge_rows)))
        for name, (dtype, shape) in forms.items():
            array = np.asarray(getattr(result, name))
            if (array.dtype, array.shape) != (dtype, shape):
                raise InputError(f"{method} must give its {name} as {dtype} of shape {shape}")

    def __repr__(self) -> str:
        problem = self.problem
        return f"<{type(self).__name__} of the {problem.basis.upper()} checks of {problem.block!r}>"

    @abc.abstractmethod
    def _decode(self, events: Packed, rounds: int, readout: bool) -> PackedCorrections: ...
