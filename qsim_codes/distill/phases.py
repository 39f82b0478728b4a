"""What the inputs' gates do to a sum over the span of some rows: the claimed gate, or not.

With a bit x_i for each row, the gates leave a phase that is a cubic polynomial in x. A protocol is
right if its cubic part is that of the outputs. The rest is a Clifford, which the circuit undoes.
"""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.distill.protocol import WIDTH, Protocol, generator_rows
from qsim_codes.errors import InputError

MAX_ROWS = 1024
# A non-zero cubic is 1 on an eighth of all points or more, and (7/8)^512 is below 1e-29.
_TRIALS = 512


_Counts = NDArray[np.int64]


def _overlaps(left: NDArray[np.float32], right: NDArray[np.float32]) -> _Counts:
    return (left @ right.T).astype(np.int64)


def _named(protocol: Protocol, *rows: int) -> str:
    logicals = protocol.logicals.shape[0]
    names = [f"logical {i + 1}" if i < logicals else f"check {i - logicals + 1}" for i in rows]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _refuse(protocol: Protocol, reason: str) -> InputError:
    gates = f"{protocol.input_state.upper()} gates"
    return InputError(
        f"{protocol.name} does not turn {gates} into {protocol.output_state.upper()} states: "
        f"{reason}"
    )


def _require_cubic_part(protocol: Protocol, legs: list[NDArray[np.float32]]) -> None:
    size = len(legs[0])
    wanted = protocol.logicals.shape[0] if protocol.output_state == "ccz" else 0
    for i in range(size - 2):
        terms = np.zeros((size - i - 1,) * 2, np.float32)
        for h, leg in enumerate(legs):
            support = np.flatnonzero(leg[i])
            left, right = (legs[(h + step) % len(legs)][i + 1 :, support] for step in (1, 2))
            terms += left @ right.T
        odd = (terms if len(legs) == 1 else terms + terms.T).astype(np.int32) & 1
        np.fill_diagonal(odd, 0)
        if i < wanted and i % 3 == 0:
            if not odd[0, 1]:
                raise _refuse(protocol, f"no CCZ acts on {_named(protocol, i, i + 1, i + 2)}")
            odd[0, 1] = odd[1, 0] = 0
        if odd.any():
            j, k = np.argwhere(odd)[0] + i + 1
            raise _refuse(protocol, f"an unwanted CCZ acts on {_named(protocol, i, j, k)}")


def _after_t(protocol: Protocol, rows: NDArray[np.float32]) -> tuple[_Counts, _Counts]:
    """|Σ x_i g_i| = Σ |g_i| x_i − 2 Σ |g_i g_j| x_i x_j + 4 Σ |g_i g_j g_k| x_i x_j x_k, mod 8."""
    overlaps = _overlaps(rows, rows)
    weights = overlaps.diagonal()
    wanted = np.arange(len(rows)) < (protocol.outputs if protocol.output_state == "t" else 0)
    for i in np.flatnonzero(weights % 2 != wanted)[:1]:
        parity = "odd" if wanted[i] else "even"
        raise _refuse(protocol, f"{_named(protocol, i)} has weight {weights[i]}, not {parity}")
    for i, j in np.argwhere(np.triu(overlaps % 2, 1))[:1]:
        reason = f"{_named(protocol, i, j)} share an odd number of columns, {overlaps[i, j]}"
        raise _refuse(protocol, reason)
    return (wanted - weights) // 2 % 4, overlaps // 2


def _after_ccz(legs: list[NDArray[np.float32]]) -> tuple[_Counts, _Counts]:
    a, b, c = legs
    repeated = _overlaps(a * b, c) + _overlaps(a * c, b) + _overlaps(b * c, a)
    return (a * b * c).sum(axis=1).astype(np.int64) % 2 * 2, repeated + repeated.T


def leftover_clifford(protocol: Protocol) -> tuple[_Counts, _Counts]:
    """Prove that the matrices give the claimed gate, and return the Clifford that is left over.

    That is the power of S on each row, and the pairs of rows that get a CZ.
    """
    rows = generator_rows(protocol)
    if rows.shape[0] > MAX_ROWS:
        raise InputError(f"{protocol.name} has {rows.shape[0]:,} rows; the limit is {MAX_ROWS:,}")
    legs = np.split(rows.astype(np.float32).toarray(), WIDTH[protocol.input_state], axis=1)
    powers, links = _after_t(protocol, legs[0]) if len(legs) == 1 else _after_ccz(legs)
    _require_cubic_part(protocol, legs)
    return powers, np.argwhere(np.triu(links % 2, 1))


def require_exact_ccz(protocol: Protocol) -> None:
    """Test on random words that a code's gate is CCZ on the outputs, with nothing left over."""
    rows = generator_rows(protocol)
    shape = (rows.shape[0], gf2.words_for(_TRIALS))
    choices = np.random.default_rng(0).integers(2**64, size=shape, dtype=np.uint64)
    physical = np.split(gf2.transposed_product(rows, choices), 3)
    logical = [choices[h : 3 * protocol.outputs : 3] for h in range(3)]
    applied, wanted = (np.bitwise_xor.reduce(a & b & c) for a, b, c in (physical, logical))
    if (applied != wanted).any():
        raise _refuse(protocol, "its gate is not a logical CCZ. `verify` shows which claim fails.")
