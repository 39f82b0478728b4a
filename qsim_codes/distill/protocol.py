"""A distillation protocol, as the two binary matrices that decide its error rates."""

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import Elements
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.linear import Indices
from qsim_codes.codes import Code
from qsim_codes.codes.bounds.grid import Axis
from qsim_codes.errors import InputError

# The qubits in each kind of magic state.
WIDTH = {"t": 1, "ccz": 3}

# The share of each non-zero Z pattern among an input's faults. Bit h of a pattern is qubit h.
Weights = tuple[Fraction, ...]


@dataclass(frozen=True, eq=False)
class Qudits:
    """The outer code of a protocol whose inputs come in groups, one group to a qudit.

    In each of the three blocks, a Z error on input i of a group adds `symbols[block][i]` to that
    qudit's error, and the checks see only the sum.
    """

    order: int
    count: int
    symbols: tuple[Elements, ...]
    pure_distance: int  # no lighter error, harmful or not, passes a block's checks
    # Each of `supports` sets of `weight` qudits holds a word of which `multiples` do harm.
    supports: int
    weight: int
    multiples: int
    axes: tuple[Axis, ...] = ()  # of a product, with the lengths that take inputs


@dataclass(frozen=True, eq=False, repr=False)
class Protocol:
    """`inputs` noisy magic states become `outputs` better ones. Get one from `load_protocol`.

    The inputs act on the uniform superposition over the span of `logicals` and `checks`. A Z error
    e is seen as the syndrome checks·e, and flips the output qubits logicals·e. Any e that neither
    matrix sees is harmless: that covers Z stabilizers, Z gauge operators and Z on spectators.

    Qubit h of input j is column h·inputs + j, and the rows of `logicals` go output by output.

    Args:
        name: What tables and messages call it.
        input_state: The kind of state that goes in, `t` or `ccz`.
        output_state: The kind of state that comes out.
        inputs: The number of states that one attempt takes.
        outputs: The number of states that it gives if it is accepted.

    Examples:
        >>> from qsim_codes.distill import load_protocol
        >>> protocol = load_protocol("15-to-1")
        >>> protocol, protocol.checks.shape
        (<Protocol 15-to-1: 15 T in, 1 T out>, (4, 15))
    """

    name: str
    input_state: str
    output_state: str
    inputs: int
    outputs: int
    _build: Callable[[], tuple[Sparse, Sparse]]
    _code: Code | None = None
    _qudits: Qudits | None = None
    _distance: int | None = None  # a proven lower bound, where the structure gives one
    _is_linear: bool = False  # whether each input is one symbol of a linear code over GF(8)
    _factors: tuple["Protocol", ...] = ()  # of a product of GF(8) protocols

    @functools.cached_property
    def _matrices(self) -> tuple[Sparse, Sparse]:
        return self._build()

    @property
    def checks(self) -> Sparse:
        """The X checks, a row each."""
        return self._matrices[0]

    @property
    def logicals(self) -> Sparse:
        """The logical X operators, a row for each qubit of each output."""
        return self._matrices[1]

    def __repr__(self) -> str:
        taken, given = self.input_state.upper(), self.output_state.upper()
        return f"<Protocol {self.name}: {self.inputs} {taken} in, {self.outputs} {given} out>"


def generator_rows(protocol: Protocol) -> Sparse:
    """The logical rows, and then the checks."""
    return gf2.stack([protocol.logicals, protocol.checks])


def input_qudits(protocol: Protocol) -> Indices:
    """A number for the qudit of each input. Where qudits are unknown, each input is its own."""
    code = protocol._code
    if code is None or protocol._qudits is None:
        return np.arange(protocol.inputs)
    return np.unique(code.gate.triples[:, 0] // (code.qubits // code.qudits), return_inverse=True)[
        1
    ]


def decimal_fraction(value: float) -> Fraction:
    """The decimal that a float prints as, so that 0.01 is exactly 1/100."""
    return Fraction(repr(float(value)))


def pattern_weights(protocol: Protocol, weights: Sequence[float] | None) -> Weights:
    """The user's weights, scaled to add up to one. None spreads faults evenly."""
    patterns = 2 ** WIDTH[protocol.input_state] - 1
    if weights is None:
        return (Fraction(1, patterns),) * patterns
    if patterns == 1:
        raise InputError(f"{protocol.name} takes T states, whose only fault is Z: give no weights")
    if len(weights) != patterns:
        raise InputError(
            f"give 7 weights, for ZII, IZI, ZZI, IIZ, ZIZ, IZZ and ZZZ, not {len(weights)}"
        )
    usable = all(isinstance(w, numbers.Real) and math.isfinite(w) and w >= 0 for w in weights)
    if not usable or not any(weights):
        raise InputError(f"weights must be finite, not negative and not all zero: {list(weights)}")
    shares = [decimal_fraction(weight) for weight in weights]
    return tuple(share / sum(shares) for share in shares)
