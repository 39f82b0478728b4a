"""Exact weight enumerators. A word's weight is the number of inputs that it touches."""

import collections
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.algebra.spans import subset_sums

# Words are made 2^14 at a time, which stays in the processor's cache.
_CHUNK_BITS = 14
_MERGE_AT = 1 << 22

# How many words there are with so many inputs in each class of patterns.
Tally = dict[tuple[int, ...], int]


def _chunks(rows: Sparse, width: int) -> Iterator[Packed]:
    """The span in order, as arrays of input's qubit × machine word × word of the span."""
    packed = np.stack([gf2.pack(leg) for leg in np.split(rows.toarray(), width, axis=1)], axis=1)
    low, high = (subset_sums(part, np.uint64) for part in np.split(packed, [_CHUNK_BITS]))
    for index in range(high.shape[-1]):
        yield low ^ high[..., index, None]


def _counted(mask: Packed) -> NDArray[np.int64]:
    counts = np.bitwise_count(mask)
    return counts[0].astype(np.int64) if len(counts) == 1 else counts.sum(axis=0, dtype=np.int64)


def _class_keys(words: Packed, classes: Sequence[Sequence[int]], radix: int) -> NDArray[np.int64]:
    if len(classes) == 1 and len(classes[0]) == 2 ** len(words) - 1:
        return _counted(np.bitwise_or.reduce(words, axis=0))
    keys = np.zeros(words.shape[-1], np.int64)
    literals = (~words, words)
    for patterns in reversed(classes):
        mask = np.zeros_like(words[0])
        for pattern in patterns:
            a, b, c = (literals[pattern >> h & 1][h] for h in range(3))
            mask |= a & b & c
        keys = keys * radix + _counted(mask)
    return keys


def _merged(keys: list[NDArray], counts: list[NDArray]) -> tuple[NDArray, NDArray]:
    distinct, places = np.unique(np.concatenate(keys), return_inverse=True)
    return distinct, np.bincount(places, np.concatenate(counts))


def tally(
    rows: Sparse,
    width: int,
    classes: Sequence[Sequence[int]],
    multiplier: NDArray[np.int32] | None = None,
) -> Tally:
    """Count the words in the span of independent rows, each `multiplier` times if that is given.

    The sums stay below 2^53, so that their floats are exact.
    """
    radix = rows.shape[1] // width + 1
    by_weight = np.zeros(radix)
    keys: list[NDArray] = []
    counts: list[NDArray] = []
    start = waiting = 0
    for words in _chunks(rows, width):
        found = _class_keys(words, classes, radix)
        times = None if multiplier is None else multiplier[start : start + len(found)]
        start += len(found)
        if len(classes) == 1:
            by_weight += np.bincount(found, times, radix)
            continue
        distinct, sums = (
            np.unique(found, return_counts=True) if times is None else _merged([found], [times])
        )
        keys.append(distinct)
        counts.append(sums)
        if (waiting := waiting + len(distinct)) > _MERGE_AT:
            distinct, sums = _merged(keys, counts)
            keys, counts, waiting = [distinct], [sums], 0
    distinct, sums = _merged(keys, counts) if keys else (np.arange(radix), by_weight)
    digits = distinct[:, None] // radix ** np.arange(len(classes)) % radix
    return {tuple(k): int(n) for k, n in zip(digits.tolist(), sums.tolist(), strict=True) if n}


def krawtchouk(length: int, alphabet: int, weight: int, degree: int) -> list[int]:
    """K_0 to K_degree at `weight`: the coefficients of (1 − z)^w (1 + (alphabet − 1) z)^(n − w)."""
    values, others = [0, 1], alphabet - 1
    for j in range(degree):
        ahead = (others * (length - j) + j - alphabet * weight) * values[-1]
        values.append((ahead - others * (length - j + 1) * values[-2]) // (j + 1))
    return values[1:]


def macwilliams(words: Tally, size: int, length: int, alphabet: int) -> list[int]:
    """The errors of each weight that a span of `size` words does not see."""
    totals = [0] * (length + 1)
    for (weight,), count in words.items():
        for j, value in enumerate(krawtchouk(length, alphabet, weight, length)):
            totals[j] += count * value
    return [total // size for total in totals]


def sphere_size(length: int, alphabet: int, weight: int) -> int:
    return math.comb(length, weight) * (alphabet - 1) ** weight


def ball_size(length: int, alphabet: int, radius: int) -> int:
    return sum(sphere_size(length, alphabet, weight) for weight in range(radius + 1))


def single_faults(rows: Sparse, width: int) -> list[list[int]]:
    """For each input, the rows that each of its non-zero Z patterns flips, as bit masks."""
    packed = gf2.pack_sparse(rows, transposed=True)
    columns = [int.from_bytes(column.tobytes(), "little") for column in packed]
    by_qubit = np.array(columns, object).reshape(width, -1)
    return subset_sums(by_qubit, object)[:, 1:].tolist()


def sphere(faults: list[list[int]], weight: int) -> Iterator[int]:
    """What each error on exactly `weight` inputs flips."""
    for chosen in itertools.combinations(faults, weight):
        sums = [0]
        for patterns in chosen:
            sums = [earlier ^ pattern for earlier in sums for pattern in patterns]
        yield from sums


def _splittings(length: int, alphabet: int, weight: int, left: int, right: int) -> int:
    """The ways to write an error of this weight as a sum of errors of two given weights."""
    total = 0
    for cancelled in range(min(left, right) + 1):
        shared = left + right - 2 * cancelled - weight
        if 0 <= shared <= min(left, right) - cancelled:
            inside = math.comb(weight, left - cancelled) * math.comb(left - cancelled, shared)
            outside = sphere_size(length - weight, alphabet, cancelled)
            total += inside * (alphabet - 2) ** shared * outside
    return total


def light_unseen(rows: Sparse, width: int, half: int) -> list[int]:
    """The errors of each weight up to 2·half that no row sees, by meeting in the middle."""
    faults = single_faults(rows, width)
    length, alphabet = len(faults), 2**width
    spheres = [collections.Counter(sphere(faults, weight)) for weight in range(half + 1)]
    counts: list[int] = []
    for weight in range(min(2 * half, length) + 1):
        left, right = weight // 2, (weight + 1) // 2
        meetings = sum(count * spheres[right][key] for key, count in spheres[left].items())
        ways = [_splittings(length, alphabet, w, left, right) for w in range(weight + 1)]
        lighter = sum(count * way for count, way in zip(counts, ways, strict=False))
        counts.append((meetings - lighter) // ways[weight])
    return counts
