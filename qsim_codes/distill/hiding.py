"""How seldom a fault on one input can turn a harmless or rejected attempt into accepted harm."""

import functools

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.algebra.spans import subset_sums
from qsim_codes.distill import enumerators
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.bounds import Floats
from qsim_codes.distill.protocol import WIDTH, Protocol, Weights

_MAX_LISTED = 12_000_000


def _hashed_patterns(protocol: Protocol) -> tuple[Packed, Packed]:
    """Inputs × Z patterns: a hash of the checks that each flips, and one of all that it flips."""
    rng, shape = np.random.default_rng(0), (WIDTH[protocol.input_state], protocol.inputs)
    checks, outputs = (
        gf2.transposed_product(rows, rng.integers(2**64, size=(rows.shape[0], 1), dtype=np.uint64))
        for rows in (protocol.checks, protocol.logicals)
    )
    seen, whole = (subset_sums(h.reshape(shape), np.uint64) for h in (checks, checks ^ outputs))
    return seen[:, 1:], whole[:, 1:]


def _listed_completions(protocol: Protocol, correct: int) -> int:
    """Step from each accepted syndrome by each fault, and count the steps that meet."""
    seen, whole = _hashed_patterns(protocol)
    accepted, corrected = (
        np.array(
            [e for t in range(correct + 1) for e in enumerators.sphere(hashes.tolist(), t)],
            np.uint64,
        )
        for hashes in (seen, whole)
    )
    accepted, firsts = np.unique(accepted, return_index=True)
    steps, kinds = np.unique(whole, return_index=True)
    # A step that stays among the errors that are corrected leaves the verdict as it was.
    stays = np.isin(corrected[firsts, None] ^ steps, corrected)
    ends = (accepted[:, None] ^ seen.ravel()[kinds])[~stays]
    return int(np.unique(ends, return_counts=True)[1].max(initial=0))


@functools.lru_cache(maxsize=256)
def completions(protocol: Protocol, correct: int) -> int:
    """Whatever else has gone wrong, one input can do so with at most this many syndromes."""
    known, qudits, inputs = analysis(protocol), protocol._qudits, protocol.inputs
    alphabet = 2 ** WIDTH[protocol.input_state]
    every = inputs * (alphabet - 1)
    if not correct:
        return 1
    if not known.decodes:
        is_small = enumerators.ball_size(inputs, alphabet, correct) * every <= _MAX_LISTED
        return _listed_completions(protocol, correct) if is_small else every
    if not qudits or correct > known.guarantee or qudits.pure_distance <= 2 * correct + 1:
        return every
    # If the lightest explanation is unique, the input must undo one of its parts. Otherwise, two
    # ways on one qudit would still differ by an unseen error that is too light to exist.
    return correct + 1 if qudits.pure_distance > 2 * correct + 2 else qudits.count


def likeliest(syndromes: Packed, rates: Floats, count: int) -> float:
    """The total rate of the `count` likeliest syndromes."""
    totals = np.bincount(np.unique(syndromes.ravel(), return_inverse=True)[1], rates.ravel())
    return float(np.sort(totals)[::-1][:count].sum())


@functools.lru_cache(maxsize=256)
def _completing_share(protocol: Protocol, correct: int, weights: Weights) -> float:
    shares = np.tile(np.array(weights, np.float64), protocol.inputs)
    return likeliest(_hashed_patterns(protocol)[0], shares, completions(protocol, correct))


def hidden_by_inputs(protocol: Protocol, correct: int, p: Floats, weights: Weights) -> Floats:
    """A bound on the chance that the faulty inputs, taken together, do so.

    With no correction, any one of them can be taken as the last. Otherwise they are added in turn,
    and any of them may be the first to bring harm.
    """
    with np.errstate(divide="ignore"):
        any_faulty, odds = -np.expm1(protocol.inputs * np.log1p(-p)), p / (1 - p)
    turns = 1 + protocol.inputs * p * bool(correct)
    return np.minimum(_completing_share(protocol, correct, weights) * odds * turns, any_faulty)
