"""The paper's decoder. Codewords are built with galois, which shares no code with it."""

import functools

import galois
import numpy as np
import pytest

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import finite_field
from qsim_codes.algebra.linear import matmul
from qsim_codes.circuits import Experiment
from qsim_codes.decoders import make_decoder, resolve_decoder
from qsim_codes.decoders.prony import decode_dual_tensor, decode_quantum_product, steps
from qsim_codes.decoders.prony.locators import gcds
from qsim_codes.decoders.prony.words import evaluation_set
from qsim_codes.errors import InputError
from qsim_codes.sampling import compile_sampler


@functools.cache
def _field(q):
    return galois.GF(q, compile="python-calculate")


class Grid:
    """Random evaluation sets in GF(q), and random words on them."""

    def __init__(self, q, shape, seed=0):
        self.q, self.field, self.rng = q, _field(q), np.random.default_rng(seed)
        self.points = [self.field(self.rng.permutation(q)[:n]) for n in shape]
        self.sets = tuple(evaluation_set(q, tuple(p.tolist())) for p in self.points)
        self.shape = shape

    def polynomial(self, axis, terms):
        """The values of a polynomial with this many non-zero coefficients."""
        values = self.field.Zeros(self.shape[axis])
        for coefficient in self.field.Random(terms, low=1, seed=self.rng):
            values = values * self.points[axis] + coefficient
        return values

    def word(self, *boxes):
        """A sum of products of polynomials, with degrees below each pair in `boxes`."""
        products = [self.polynomial(0, i)[:, None] * self.polynomial(1, j) for i, j in boxes]
        return sum(products[1:], products[0])

    def codeword(self, k):
        return self.word((k[0], self.shape[1]), (self.shape[0], k[1]))

    def errors(self, weight):
        errors = np.zeros(self.shape, np.int64)
        places = self.rng.choice(errors.size, weight, replace=False)
        errors.flat[places] = self.rng.integers(1, self.q, weight)
        return self.field(errors)


@pytest.mark.parametrize("q", [2, 3, 9, 16, 25, 31])
def test_arithmetic_and_gcds_match_galois(q):
    field, ours = _field(q), finite_field(q)
    x, y = np.indices((q, q), np.int32)
    assert np.array_equal(ours.subtract(x, y), field(x) - field(y))
    left, right = field.Random((4, 5), seed=1), field.Random((5, 3), seed=2)
    product = matmul(ours, np.array(left, np.int32), np.array(right, np.int32))
    assert np.array_equal(product, np.add.reduce(left[:, :, None] * right, axis=1))
    common, *others = (galois.Poly.Random(2, seed=seed, field=field) for seed in range(4))
    multiples = [galois.Poly.Zero(field), *(common * other for other in others)]
    table = np.array([[p.coefficients(5, "asc") for p in multiples]], np.int32)
    expected = functools.reduce(galois.gcd, multiples[1:]).coefficients(5, "asc")
    assert np.array_equal(gcds(ours, table)[0], expected)


@pytest.mark.parametrize("q", [16, 25, 31])
def test_lines_are_decoded_to_half_their_distance_and_no_further(q):
    grid = Grid(q, (1, q))
    for weight in [*range(6)] * 3:
        error = grid.errors(weight)
        word = np.array(grid.polynomial(1, q - 9) + error, np.int32)
        found, solved = grid.sets[1].errors(word, q - 9)
        assert solved[0] == (weight <= 4)
        assert weight > 4 or np.array_equal(found, error)


@pytest.mark.parametrize(
    ("q", "shape", "k", "weight", "s"),
    [
        (64, (64, 64), (16, 16), 40, None),
        (64, (64, 64), (16, 16), 40, 6),
        (31, (31, 31), (6, 9), 20, None),
        (25, (20, 23), (3, 5), 12, 4),
        (49, (18, 30), (0, 12), 15, None),
        (1009, (24, 24), (5, 5), 30, None),
        (16, (16, 1), (8, 0), 4, None),
    ],
)
def test_random_errors_are_removed(q, shape, k, weight, s):
    grid = Grid(q, shape)
    codeword = grid.codeword(k)
    for errors in (0, 1, weight, weight):
        word = codeword + grid.errors(errors)
        assert np.array_equal(decode_dual_tensor(word, q, k, points=grid.points, s=s), codeword)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("q", [32, 31])
def test_a_row_that_agrees_with_a_rational_function(q, transposed, monkeypatch):
    """A multiple of the denominator is a locator that misses the row. The gcds must catch it."""
    grid, k, s = Grid(q, (28, 28)), (5, 5), (3, 3)
    axis = int(not transposed)
    poles = grid.field(np.setdiff1d(np.arange(q), grid.points[axis].tolist())[:2])
    denominator = (grid.points[axis] - poles[0]) * (grid.points[axis] - poles[1])
    codeword, error = grid.codeword(k), grid.field.Zeros(grid.shape)
    (error.T if transposed else error)[7] = grid.polynomial(axis, 5) / denominator
    # The paper allows any first locator, so take the one that hides the row.
    monkeypatch.setattr(steps, "_first_locator", lambda *_: np.ones(grid.shape, np.bool_))
    code, word = steps.DualTensor(grid.sets, k), np.array(codeword + error, np.int32)
    everything = np.ones(28, np.bool_), np.ones(28, np.bool_)
    divisors = steps._line_gcds(code, word, s, np.ones(grid.shape, np.bool_), everything)
    assert np.flatnonzero(divisors[transposed][:, 1:].any(axis=1)).tolist() == [7]
    for _ in range(2):
        result = decode_dual_tensor(word, q, k, points=grid.points, s=3)
        assert not code.moments(result).any()
        assert not np.delete(result != codeword.view(np.ndarray), 7, int(transposed)).any()
        monkeypatch.undo()


def test_common_zeros_off_the_first_locator_cost_a_row_and_a_column(monkeypatch):
    grid, k = Grid(31, (28, 28)), (5, 5)
    codeword = grid.codeword(k)
    monkeypatch.setattr(steps, "_first_locator", lambda *_: np.ones(grid.shape, np.bool_))
    kept_lines = []
    agreeing = steps._agreeing_codeword

    def spy(code, word, support, kept):
        kept_lines.extend(np.flatnonzero(~lines).tolist() for lines in kept)
        return agreeing(code, word, support, kept)

    monkeypatch.setattr(steps, "_agreeing_codeword", spy)
    word = codeword.copy()
    word[[3, 9], [20, 4]] += grid.field(1)
    assert np.array_equal(decode_dual_tensor(word, 31, k, points=grid.points, s=3), codeword)
    assert kept_lines == [[3, 9], [4, 20]]


@pytest.mark.parametrize("terms", [6, 7, 8])
@pytest.mark.parametrize("q", [32, 27])
def test_a_row_and_a_column_of_degree_between_k_and_k_plus_s(q, terms):
    """Such a word is in the enlarged code already, and only `alg:decoderclose` can mend it."""
    grid, k, s = Grid(q, (26, 26), terms), (5, 5), (3, 3)
    codeword, error = grid.codeword(k), grid.errors(0)
    error[4] += grid.polynomial(1, terms)
    error[:, 11] += grid.polynomial(0, terms)
    code, word = steps.DualTensor(grid.sets, k), np.array(codeword + error, np.int32)
    assert code.moments(word).any()
    assert not code.enlarged(s).moments(word).any()
    noisy = grid.field(word) + grid.errors(4)
    for result in (
        steps.dec_close(code, word, s),
        decode_dual_tensor(noisy, q, k, points=grid.points, s=3),
    ):
        assert not code.moments(result).any()
        differences = result != codeword.view(np.ndarray)
        assert not np.delete(np.delete(differences, 4, 0), 11, 1).any()


def test_finishing_takes_codewords_off_crossing_lines():
    grid = Grid(31, (26, 26))
    error = grid.errors(6)
    word = error.copy()
    for line in (2, 9, 17):
        word[line] += grid.polynomial(1, 5)
        word[:, line] += grid.polynomial(0, 7)
    code = steps.DualTensor(grid.sets, (7, 5))
    assert np.array_equal(steps.dec_finish(code, np.array(word, np.int32)), error)


@pytest.mark.parametrize(("low", "high"), [((3, 4), (9, 8)), ((4, 3), (8, 9))])
@pytest.mark.parametrize("q", [32, 29])
def test_the_quantum_step_removes_what_the_dual_tensor_code_hides(q, low, high):
    grid = Grid(q, (28, 28))
    codeword = grid.codeword(low) + grid.word(high)
    error = grid.errors(8)
    error[5] += grid.polynomial(1, high[1])
    error[:, 6] += grid.polynomial(0, high[0])
    result = decode_quantum_product(codeword + error, q, low, high, points=grid.points)
    difference = np.array(grid.field(result) - codeword, np.int32)
    assert not steps.DualTensor(grid.sets, low).moments(difference).any()


def test_noise_is_given_up_on():
    assert decode_dual_tensor(Grid(31, (20, 20)).errors(300), 31, (4, 4)) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": 12}, "prime power"),
        ({"q": 5}, "too few points"),
        ({"word": np.zeros(7, int)}, "2-dimensional"),
        ({"word": np.full((7, 7), 0.5)}, "integers"),
        ({"word": np.full((7, 7), 8)}, "from 0 to 7"),
        ({"word": [[0, 0], [0]]}, "rectangular"),
        ({"dimensions": 2}, "pair"),
        ({"dimensions": (2, 8)}, r"dimensions\[1\]"),
        ({"points": ([0] * 7, range(7))}, "distinct"),
        ({"points": (range(6), range(7))}, "distinct"),
        ({"s": -1}, "s must"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    arguments = {"word": np.zeros((7, 7), int), "q": 8, "dimensions": (2, 2)}
    with pytest.raises(InputError, match=message):
        decode_dual_tensor(**arguments | change)


def test_another_representation_of_the_field_is_refused():
    other = galois.GF(8, irreducible_poly="x^3 + x^2 + 1", compile="python-calculate")
    with pytest.raises(InputError, match="default polynomial"):
        decode_dual_tensor(other.Zeros((7, 7)), 8, (2, 2))


def test_the_locator_degree_is_a_setting(bench):
    assert str(resolve_decoder("prony", "rs16")) == "prony"
    small, default = bench("rs16", "x", "prony:s=1"), bench("rs16", "x", "prony")
    symbols = small.random_symbols(6, 30)
    assert small.failures(symbols).mean() > 0.9
    assert default.failures(symbols).mean() < 0.2


@pytest.mark.parametrize(
    ("kind", "noise", "p"),
    [
        ("memory-x", "phenomenological", 3e-4),
        ("memory-z", "circuit", 1e-5),
        ("gauge-fix", "phenomenological", 1e-3),
        ("ccz", "phenomenological", 1e-4),
    ],
)
def test_every_experiment_runs_and_is_protected(kind, noise, p):
    experiment = Experiment("rs8", kind, noise=noise, p=p, rounds=2)
    assert compile_sampler(experiment, "prony").sample(200, seed=1).errors <= 6


def test_noisy_rounds_with_few_faults_get_the_answer_of_staircase():
    ours, staircase = (
        make_decoder("rs16", "z", decoder=name, redundancy=2) for name in ("prony", "staircase")
    )
    checks, rng = ours.checks, np.random.default_rng(0)
    errors = rng.random((60, 2304)) < 0.004
    outcomes = errors @ checks.operators.T + (rng.random((60, checks.operators.shape[0])) < 0.002)
    events = gf2.pack(outcomes @ gf2.stack([checks.stabilizers, checks.relations]).T % 2)
    first, second = (d.decode_packed(events, 1, readout=False) for d in (ours, staircase))
    assert first.gauge_flips.any()
    assert np.array_equal(first.qubits, second.qubits)
    assert np.array_equal(first.gauge_flips, second.gauge_flips)


def _structured(q, rng, shots):
    """Parts of lines, parts of diagonals and blocks, each with a few scattered errors."""
    grids = np.zeros((shots, q, q), np.int64)
    for index, grid in enumerate(grids):
        some = rng.permutation(q)[: rng.integers(2, q + 1)]
        places = [
            (rng.integers(q), some),
            (some, rng.integers(q)),
            (some, some ^ rng.integers(q)),
            np.ix_(some[: q // 4], rng.permutation(q)[: q // 4 + 1]),
        ][index % 4]
        grid[places] = 1
        grid[tuple(rng.integers(q, size=(2, rng.integers(q // 4))))] = 1
    return (grids * rng.integers(1, q, grids.shape)).reshape(shots, -1)


@pytest.mark.parametrize("basis", ["x", "z"])
@pytest.mark.parametrize(("name", "weights"), [("rs8", (2, 3, 4, 6)), ("rs16", (3, 6, 10, 14))])
def test_staircase_is_never_worse_on_the_same_shots(bench, name, weights, basis):
    """Past half the distance prony can be right by luck, where a lighter error fits as well."""
    prony, staircase = bench(name, basis, "prony"), bench(name, basis)
    samples = [prony.random_symbols(weight, 40, weight) for weight in weights]
    for symbols in [*samples, _structured(prony.q, np.random.default_rng(0), 80)]:
        theirs, ours = prony.failures(symbols), staircase.failures(symbols)
        assert ours.sum() <= theirs.sum()
        for masks in prony.patterns[symbols[ours & ~theirs]]:
            assert name == "rs8"
            assert 2 * np.count_nonzero(masks) >= prony.distance
            error = (masks[:, None] >> np.arange(prony.inner.size) & 1).ravel()
            found = staircase.decoder.decode_batch([prony.stabilizers @ error % 2])
            assert not found.gave_up[0]
            assert found.qubits.sum() <= error.sum()
