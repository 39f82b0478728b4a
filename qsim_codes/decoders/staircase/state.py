"""The tables that the kernels read and the space that they work in.

Axis 0 runs along the primary lines. The lines of direction d run along axis d, so they are
numbered by the other coordinate. A site is x·n[1] + y.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import MAX_BYTE_ORDER, FiniteField, Symbols
from qsim_codes.decoders.staircase.lanes import LANES, product_table

Integers = NDArray[np.int64]

# How far a site is to be distrusted: not at all, repaired by the inner code, repaired with little
# confidence, or on two lines whose outcomes were both wrong.
TRUSTED, REPAIRED, DOUBTED, CROSSED = 0, 1, 2, 3
# A pass with no erasures distrusts nothing.
NO_ERASURES = CROSSED + 1

# What the last round established about a site's symbol. It is GUESSED if that round changed it on
# the word of lines that have no redundant checks, whose wrong outcomes can pass for errors.
KNOWN, UNKNOWN, GUESSED = 0, 1, 2

# The most unknowns in one linear system, which bounds the time that any syndrome can take.
MAX_UNKNOWNS = 640
# A system is reduced whenever it has so many more rows than unknowns.
SPARE_ROWS = 12

# The searches of a round, each with a grid and a work record: the whole staircase, the corner's
# disagreement, and the primary rectangle alone.
WHOLE, CORNER, PRIMARY = 0, 1, 2

HOOK_SLOTS, SIEVE_BITS, MAX_LISTED_ERRORS = 2**17, 14, 2**19
MAX_LISTED_SITES, MAX_LISTED_SYMBOLS, MAX_LISTED_MOMENTS = 2**12, 2**18, 2**10
_FAULTS = HOOK_SLOTS // 2 + 2
MAX_LINE_BITS, MAX_CLEAN_LINES = 20, 16
SCANNED_SLOTS = 2**10
_MOST_QUBITS = 24  # of a qudit

# Rows are padded so that their stride is no power of two, which would crowd a few cache sets.
_Q, _SITES = MAX_BYTE_ORDER + LANES, MAX_BYTE_ORDER**2

# Kernels pass these records as one pointer each, and know their strides when compiled. They are
# sized for the largest field; pages that a smaller code never touches cost nothing.
Solver: TypeAlias = Any
Grid: TypeAlias = Any
Work: TypeAlias = Any
Shot: TypeAlias = Any

# Field tables, and scratch for one Reed-Solomon decoding.
SOLVER = [
    ("mul", np.uint8, (_Q, _Q)),  # as from `product_table`
    ("inv", np.uint8, (_Q,)),
    ("by_exponent", np.uint8, (_Q, _Q)),  # by_exponent[u, x] = x^u
    ("columns", np.uint8, (_Q, _Q)),
    ("polynomials", np.uint8, (_Q + 3, _Q + 2 * LANES)),
    ("history", np.int64, (_Q, 3)),
]

# The staircase, and the price of an error on it.
GRID = [
    ("n", np.int64, (2,)),
    ("a", np.int64, (2,)),
    ("b", np.int64, (2,)),
    ("degree", np.int64),
    ("lines", np.int64, (2, _SITES)),  # by direction and site; quicker than a division
    ("distance", np.int64),  # proven
    ("guaranteed", np.int64),  # the most errors that the line route is proven to find
    ("redundant", np.bool_),  # whether the lines have redundant checks
    ("hooks", np.bool_),
    ("points", np.bool_),  # whether wrong outcomes look like errors on qubits
    ("qudit_size", np.int64),
    ("trusted_bits", np.float64),  # the spare bits with which a partial search is believed
    ("knows_hooks", np.bool_),
    ("symbol_keys", np.int64, (MAX_LISTED_SYMBOLS,)),  # by site · q + outer symbol
    ("qubit_keys", np.int64, (2, MAX_LISTED_SITES * _MOST_QUBITS)),  # by direction, line by line
    # The faults that leave different syndromes, the likeliest first. Fault 0 leaves nothing.
    ("fault_keys", np.int64, (_FAULTS,)),
    ("fault_costs", np.int32, (_FAULTS,)),
    ("hook_faults", np.int32, (HOOK_SLOTS,)),  # a hash table from their keys
    ("faults", np.int64),  # how many there are, if syndromes are to be looked up
    ("fault_starts", np.int32, (_FAULTS,)),
    ("fault_errors", np.int32, (MAX_LISTED_ERRORS,)),  # site · 256 + symbol
    ("sieve", np.int64, (2**SIEVE_BITS,)),  # by a key's start: two bits that its end chooses
    ("moment_keys", np.int64, (MAX_LISTED_MOMENTS, 32)),
    # By direction, a bit for each value of a line's moments: whether the line can be decoded.
    # If there are too many values, no moment is listed, and the one bit is set.
    ("listed_moments", np.int64, (2,)),
    ("decodable", np.uint8, (2, 2**MAX_LINE_BITS // 8)),
    ("word_products", np.int32, (MAX_BYTE_ORDER, 3, 128)),  # [factor, i, bits 7i to 7i + 6]
    ("symbol_cost", np.int64),  # of an error on one site, on average
    ("powers", np.uint8, (_Q, _Q)),  # powers[x, u] = x^u
    ("on_first", np.uint8, (2, _Q, _Q)),  # [d, u]: the error on b first positions with moment u
    ("unscale", np.uint8, (_SITES,)),  # by site: from the outer code's symbol to the inner code's
    ("patterns", np.int64, (_Q,)),  # by inner symbol: the lightest error that inner checks miss
]

# One search for an error with given moments.
WORK = [
    ("moments", np.uint8, (2, _Q, _Q)),  # [d][exponent along d, exponent across d]
    ("trust", np.uint8, (_SITES,)),
    ("guesses", np.int64, (_SITES,)),  # by site: the qubits that the inner code flipped
    ("suspect_count", np.int64),
    ("suspects", np.int64, (_SITES,)),  # the sites that are not TRUSTED
    ("assumed_site", np.int64),  # an error taken out of the moments on trial, if its symbol is set
    ("assumed_symbol", np.int64),
    ("candidate", np.int64, (_SITES + 1, 2)),  # rows of (site, symbol)
    # The best candidate so far.
    ("found", np.bool_),
    ("certain", np.bool_),  # it is lighter than half the distance
    ("enough", np.int64),  # any lower cost ends the search
    ("best_size", np.int64),
    ("cost", np.int64),
    ("margin", np.float64),  # bits of the syndrome beyond those that it takes to name it
    ("best", np.int64, (_SITES + 1, 2)),
    # Scratch of the routes.
    ("line_moments", np.uint8, (_Q + 1, _Q)),
    ("line_errors", np.uint8, (_Q, _Q, 2)),  # by line, rows of (position, symbol)
    ("line_stats", np.int64, (4, 2 * _Q)),
    ("roots", np.int64, (3, 2 * _Q)),
    ("values", np.uint8, (4, _Q, _Q)),
    ("residual", np.uint8, (_Q, _Q)),
    ("totals", np.int64, (2, _Q)),
    ("priced_lines", np.int64, (2, _Q)),
    ("dear_lines", np.int64, (2, _Q, 3)),  # rows of (line, cost so far, key)
    ("line_keys", np.int64, (2, _Q)),
    ("matrix", np.uint8, (MAX_UNKNOWNS + SPARE_ROWS, MAX_UNKNOWNS + LANES)),
    ("powers", np.uint8, (2, _Q, MAX_UNKNOWNS + LANES)),
    ("solution", np.uint8, (MAX_UNKNOWNS,)),
    ("zeros", np.int64, (MAX_BYTE_ORDER // LANES, _Q)),  # [y // LANES, x]: a bit for each y
    ("unknowns", np.int64, (MAX_UNKNOWNS + 1,)),
    ("scanned", np.int64, (SCANNED_SLOTS, 2)),  # lines whose hooks were sought: key and cost
    ("next_shapes", np.int64, (MAX_UNKNOWNS, 16)),  # by erasures, once they are worked out
    ("shapes", np.int64, (32,)),
    ("tried", np.int64, (32,)),
    ("guessed_words", np.int64, (MAX_CLEAN_LINES, _Q)),
    ("guessed", np.uint8, (MAX_CLEAN_LINES, _Q, _Q)),
    ("pivots", np.int64, (MAX_UNKNOWNS + 2,)),
    ("sites", np.int64, (_SITES,)),
]

# What a shot carries from round to round, and the scratch of one round.
SHOT = [
    ("words", np.int64, (3 * _SITES + 2 * _Q,)),  # the detectors, gathered as `Reader.slot` says
    ("blamed", np.int64, (_SITES,)),  # by site: the inner word that the last round left standing
    ("symbols", np.uint8, (_SITES,)),  # by site: KNOWN, UNKNOWN or GUESSED
    ("fired", np.bool_),  # some detector of this round fired
    ("pending", np.uint8, (_Q, _Q)),  # the moments that the running correction leaves unexplained
    ("scratch", np.uint8, (3, _Q, _Q)),
    ("wrong", np.uint8, (2, _Q, _Q)),  # [direction, line]: the error in its measured moments
    ("unchecked", np.bool_),  # repairing erased lines used the whole corner up
    ("erased", np.int64, (2, 2 * _Q + 1)),  # by direction: a count, then the lines
    ("doubted", np.int64, (2, _Q + 1)),
    ("trials", np.int64, (2, 2, 2 * _Q + 1)),
]


def record_type(fields: list[Any]) -> np.dtype[Any]:
    # np.record has its fields as attributes also when the kernels run as plain Python.
    # Bytes come first, so that their rows start where the processor loads lanes fastest.
    in_order = sorted(fields, key=lambda field: field[1] is not np.uint8)
    return np.dtype((np.record, np.dtype(in_order, align=True)))


def records(fields: list[Any], *entries: dict[str, Any]) -> NDArray[np.void]:
    """A zeroed record for each entry, with each value in the leading corner of its field."""
    array: NDArray[Any] = np.zeros(len(entries), record_type(fields))
    for index, values in enumerate(entries):
        for name, value in values.items():
            corner: Any = (index, *map(slice, np.shape(value)))
            array[name][corner] = value
    return array


def solver_for(field: FiniteField) -> NDArray[np.void]:
    tables = {"mul": product_table(field.mul_table), "inv": field.inv_table}
    return records(SOLVER, tables | {"by_exponent": field.powers})


class Reader(NamedTuple):
    """From a round's detectors to moments, inner syndromes and wrong outcomes."""

    detectors: int
    stabilizers: int
    slot: Integers  # by detector: where in `Shot.words` it lands
    mask: Integers
    # Where the primary, secondary and corner symbols, and each direction's parities, start.
    starts: tuple[int, int, int, int, int]
    to_moments: Symbols  # by direction: [check, u]
    from_across: Symbols  # by direction: [polynomial, u]
    from_corner: Symbols  # what a corner moment adds to the rest of the secondary rectangle
    flip_parities: Integers  # by direction, sorted: the parities of one or two wrong outcomes
    flip_moments: Symbols


class Inner(NamedTuple):
    """The inner code. Its *word* holds a site's stabilizer bits, then its relation bits."""

    size: int
    stabilizer_bits: int
    first_qubit: Integers  # by site
    site_of: Integers  # by qudit
    scale: Symbols  # by site
    qubit_words: Integers
    qubit_symbols: Symbols
    guess: Integers  # [noisy, word]
    trust: Symbols  # [noisy, word]
    on_spares: Integers  # by stabilizer word: the one error that has it and leaves the symbol alone
    wrong_outcomes: Symbols  # by word: how many would explain it with no error
    lightest: Integers  # by symbol, whatever the inner checks say


class Tables(NamedTuple):
    """All that the kernels need, so that they allocate nothing."""

    solver: NDArray[np.void]
    grid: NDArray[np.void]
    work: NDArray[np.void]
    shot: NDArray[np.void]
    reader: Reader
    inner: Inner
