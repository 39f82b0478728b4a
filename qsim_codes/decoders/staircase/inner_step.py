"""Decoding the inner code of each qudit, and turning a symbol into qubits."""

import numpy as np

from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.decoders.staircase.candidates import add_moments
from qsim_codes.decoders.staircase.state import GUESSED, KNOWN, TRUSTED, Grid, Inner, Shot, Work
from qsim_codes.jit import count_ones, subroutine, trailing_zeros


@subroutine
def _effect(inner: Inner, qubits: int) -> tuple[int, int]:
    """The inner word and the inner symbol of an error on these qubits of one site."""
    word, symbol = 0, 0
    while qubits:
        word ^= inner.qubit_words[trailing_zeros(qubits)]
        symbol ^= inner.qubit_symbols[trailing_zeros(qubits)]
        qubits &= qubits - 1
    return word, symbol


@subroutine
def flip(
    mul: Symbols, grid: Grid, inner: Inner, shot: Shot, correction: Packed, site: int, qubits: int
) -> None:
    """Add qubits of one site to the running correction."""
    word, symbol = _effect(inner, qubits)
    shot.words[site] ^= word
    if symbol:
        add_moments(mul, grid, shot.pending[:], site, mul[symbol, inner.scale[site]])
    first = inner.first_qubit[site]
    correction[first >> 6] ^= np.uint64(qubits) << np.uint64(first & 63)
    if (first & 63) + inner.size > 64:
        correction[(first >> 6) + 1] ^= np.uint64(qubits) >> np.uint64(64 - (first & 63))


@subroutine
def decode_sites(
    mul: Symbols, grid: Grid, inner: Inner, work: Work, shot: Shot, correction: Packed, noisy: int
) -> None:
    """Repair each site whose inner checks fail, and note how far to trust the repair.

    A word that was put down to wrong outcomes, and is then measured again, is an error on the data.
    The lines never see the spare qubits, so nothing else would remove an error there.
    """
    for site in range(grid.n[0] * grid.n[1] if inner.stabilizer_bits else 0):
        word = shot.words[site]
        if not word:
            continue
        confirmed = word == shot.blamed[site]
        table = 0 if confirmed else noisy
        # A round that repeats all the outcomes of the last bears its guesses out.
        if not confirmed or (shot.symbols[site] == GUESSED and not shot.fired):
            shot.symbols[site] = KNOWN
        if confirmed and shot.symbols[site] == KNOWN:
            flip(mul, grid, inner, shot, correction, site, inner.on_spares[word])
        elif inner.trust[table, word] != TRUSTED:
            work.suspects[work.suspect_count] = site
            work.suspect_count += 1
            work.trust[site], work.guesses[site] = (
                inner.trust[table, word],
                inner.guess[table, word],
            )
            flip(mul, grid, inner, shot, correction, site, inner.guess[table, word])


@subroutine
def qubits_for(
    mul: Symbols,
    grid: Grid,
    inner: Inner,
    work: Work,
    shot: Shot,
    site: int,
    symbol: int,
    noisy: int,
) -> int:
    """The further qubits to flip on a site where the outer code still finds `symbol`."""
    guess, symbol = work.guesses[site], mul[symbol, grid.unscale[site]]
    qubits = grid.patterns[symbol]
    # Two rounds agree on the inner checks of a site whose guessed symbol is being decoded again.
    is_confirmed = work.trust[site] != TRUSTED and shot.symbols[site] == GUESSED
    if noisy and inner.stabilizer_bits and not is_confirmed:
        # The inner checks may have been wrong, or measured before the error.
        other = guess ^ inner.lightest[symbol ^ _effect(inner, guess)[1]]
        word = shot.words[site]
        cost = count_ones(guess ^ other) + inner.wrong_outcomes[word ^ _effect(inner, other)[0]]
        if cost < count_ones(guess ^ qubits) + inner.wrong_outcomes[word]:
            return other
    return qubits
