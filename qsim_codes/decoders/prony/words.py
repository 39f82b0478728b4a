"""The paper's decoders as functions of a word."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra.arithmetic import WideElements
from qsim_codes.algebra.field import as_array, finite_field
from qsim_codes.decoders.prony.points import Points
from qsim_codes.decoders.prony.steps import DualTensor, Pair, dec_quantum, nearby_codeword
from qsim_codes.errors import InputError, require_integer

MAX_FIELD = 1 << 17
MAX_LENGTH = 512
MAX_LOCATOR_DEGREE = 40
# Time grows as s⁴, so the default stops here, at room for 288 errors.
_MAX_DEFAULT_DEGREE = 16


@functools.lru_cache(maxsize=16)
def evaluation_set(q: int, values: tuple[int, ...]) -> Points:
    return Points(finite_field(q, MAX_FIELD), np.array(values, np.int32))


def locator_degrees(code: DualTensor, s: int | None) -> list[Pair]:
    """The degrees to try in turn. Each variable's is s, or less if that would leave it no check.

    No one s suits every error: a small one finds too few scattered errors, and one past half of a
    line's checks misses heavy lines. So the default goes up from 1 while the enlarged code keeps
    enough checks to fill in s² errors.
    """
    first, second = code.checks

    def capped(degree: int) -> Pair:
        return max(min(degree, first - 1), 0), max(min(degree, second - 1), 0)

    if s is not None:
        return [capped(require_integer("s", s, 0, MAX_LOCATOR_DEGREE))]
    if min(first, second) <= 1:
        # The locator has one variable, as in Prony's own method.
        return [capped(max(first, second) // 2)]
    degrees = dict.fromkeys(map(capped, range(1, _MAX_DEFAULT_DEGREE + 1)))
    return [(i, j) for i, j in degrees if i * j <= (first - i) * (second - j)]


def quantum_codeword(
    points: tuple[Points, Points], word: WideElements, low: Pair, high: Pair, s: int | None
) -> WideElements | None:
    """`decode_quantum_product` on checked arguments."""

    def slack(axis: int) -> tuple[bool, int]:
        checks = len(points[axis]) - low[axis], len(points[1 - axis]) - high[1 - axis]
        return min(checks) > 0, sum(checks)

    if slack(1) > slack(0):
        result = quantum_codeword(points[::-1], word.T, low[::-1], high[::-1], s)
        return None if result is None else result.T
    code = DualTensor(points, (low[0], high[1]))
    for degrees in locator_degrees(code, s):
        nearby = nearby_codeword(code, word, degrees)
        if nearby is not None and (result := dec_quantum(points, nearby, low, high)) is not None:
            return result
    return None


def _elements(what: str, values: ArrayLike, q: int, axes: int) -> WideElements:
    if hasattr(type(values), "irreducible_poly"):
        import galois

        if type(values).irreducible_poly != galois.GF(q).irreducible_poly:  # type: ignore[union-attr]
            raise InputError(f"{what} must be over galois.GF({q}) with its default polynomial")
    array = as_array(values, f"{what} must be a rectangular array")
    if array.ndim != axes or not 0 < min(array.shape) <= max(array.shape) <= MAX_LENGTH:
        raise InputError(
            f"{what} must be a {axes}-dimensional array with sides from 1 to {MAX_LENGTH}, "
            f"not one of shape {array.shape}"
        )
    if array.dtype.kind not in "iu" or not 0 <= array.min() <= array.max() < q:
        raise InputError(f"{what} must hold integers from 0 to {q - 1}")
    return array.astype(np.int32)


def _two(what: str, values: object) -> list:
    if not isinstance(values, Sequence | np.ndarray) or np.isscalar(values) or len(values) != 2:
        raise InputError(f"{what} must be a pair, with one entry for each axis")
    return list(values)


def _grid(
    word: ArrayLike, q: int, points: Sequence[ArrayLike] | None
) -> tuple[WideElements, tuple[Points, Points]]:
    finite_field(q, MAX_FIELD)
    word = _elements("the word", word, q, 2)
    if points is None and max(word.shape) > q:
        raise InputError(f"GF({q}) has too few points for a word of shape {word.shape}")
    sets = []
    for given, length in zip(
        map(np.arange, word.shape) if points is None else _two("points", points),
        word.shape,
        strict=True,
    ):
        values = tuple(_elements("an evaluation set", given, q, 1).tolist())
        if not len(set(values)) == len(values) == length:
            raise InputError(
                f"a word of shape {word.shape} needs evaluation sets of that many distinct points"
            )
        sets.append(evaluation_set(q, values))
    return word, (sets[0], sets[1])


def _dimensions(what: str, values: Sequence[int], least: Pair, most: tuple[int, ...]) -> Pair:
    first, second = (
        require_integer(f"{what}[{i}]", value, least[i], most[i])
        for i, value in enumerate(_two(what, values))
    )
    return first, second


def decode_dual_tensor(
    word: ArrayLike,
    q: int,
    dimensions: Sequence[int],
    *,
    points: Sequence[ArrayLike] | None = None,
    s: int | None = None,
) -> NDArray[np.int32] | None:
    """Find a codeword of the dual tensor code RS(k₁) ⊞ RS(k₂) that is close to a word.

    The code holds the values on E₁ × E₂ of the polynomials whose monomials X₁^i X₂^j all have
    i < k₁ or j < k₂. This is `thm:dualtensordec`: `alg:decoder`, `alg:decoderclose` and
    `alg:decoderfinish` in turn.

    Args:
        word: An n₁ × n₂ array of elements of GF(q), as the integers that galois uses.
        q: A prime power, odd or even.
        dimensions: The dimensions (k₁, k₂) of the two Reed-Solomon codes.
        points: The evaluation sets (E₁, E₂). By default each is 0, 1, ..., n − 1.
        s: The locator's degree in each variable. It can locate up to (s + 1)² − 1 scattered errors,
            and leaves (n₁ − k₁ − s)(n₂ − k₂ − s) checks. By default s = 1, 2, ... are tried in
            turn, up to 16 at most, and the first answer is kept.

    Returns:
        The codeword, or None if the decoder gives up.

    Examples:
        >>> x, y = np.indices((13, 13))
        >>> codeword = (x * y**7 + x**9) % 13
        >>> word = codeword.copy()
        >>> word[[2, 5, 11], [0, 7, 7]] = 6
        >>> bool((decode_dual_tensor(word, 13, (3, 3)) == codeword).all())
        True
    """
    word, sets = _grid(word, q, points)
    code = DualTensor(sets, _dimensions("dimensions", dimensions, (0, 0), word.shape))
    results = (nearby_codeword(code, word, degrees) for degrees in locator_degrees(code, s))
    return next((result for result in results if result is not None), None)


def decode_quantum_product(
    word: ArrayLike,
    q: int,
    low: Sequence[int],
    high: Sequence[int],
    *,
    points: Sequence[ArrayLike] | None = None,
    s: int | None = None,
) -> NDArray[np.int32] | None:
    """Find a word of Q_Z′ = RS(k₁′) ⊗ RS(k₂′) + RS(k₁) ⊞ RS(k₂) that is close to a word.

    This is `prop:qdectech`: `decode_dual_tensor` for RS(k₁) ⊞ RS(k₂′), and then `alg:qdectech`. The
    factors change places if that leaves the first step more checks.

    Args:
        word: An n₁ × n₂ array of elements of GF(q), as the integers that galois uses.
        q: A prime power, odd or even.
        low: The dimensions (k₁, k₂) of the factors' stabilizers.
        high: The dimensions (k₁′, k₂′) of their stabilizers and logicals together.
        points: The evaluation sets (E₁, E₂). By default each is 0, 1, ..., n − 1.
        s: The locator's degree in each variable, as for `decode_dual_tensor`.

    Returns:
        The word, or None if the decoder gives up. Even on success it may differ from the word that
        was sent, by an element of RS(k₁) ⊞ RS(k₂) on a few lines.

    Examples:
        >>> x, y = np.indices((13, 13))
        >>> codeword = (x**3 * y**3 + x**9) % 13
        >>> word = codeword.copy()
        >>> word[[2, 5], [0, 7]] = 1
        >>> bool((decode_quantum_product(word, 13, (2, 2), (4, 4)) == codeword).all())
        True
    """
    word, sets = _grid(word, q, points)
    low = _dimensions("low", low, (0, 0), word.shape)
    return quantum_codeword(sets, word, low, _dimensions("high", high, low, word.shape), s)
