"""Codes that a user defines: from matrices, by subclassing, and with gates of any shape."""

import copy
import itertools
import json
import pickle
from pathlib import Path

import cloudpickle
import galois
import numpy as np
import pytest
import scipy.sparse

from qsim_codes import InputError
from qsim_codes.codes import (
    Block,
    Checks,
    Code,
    Distance,
    Gate,
    MatrixBlock,
    MatrixCode,
    ReedSolomonProduct,
    export_code,
    load_code,
    logical_gate,
    verification,
    verify_code,
)
from qsim_codes.codes.constructions import (
    css_code,
    homological_product,
    qudit_form,
    reduce_alphabet,
    subsystem_product,
)
from qsim_codes.codes.distances import code_distance
from qsim_codes.distill import distill, load_protocol, sample_protocol

STORED = Path(__file__).parents[1] / "stored" / "v2" / "code"
HAMMING = np.arange(1, 8) >> np.arange(3)[:, None] & 1


def chain(length):
    return np.eye(length - 1, length, dtype=int) + np.eye(length - 1, length, 1, dtype=int)


def round_robin(lengths=(2, 3, 2), dropped=0):
    """Phase-flip repetition codes. Each logical bit is a parity, so every triple needs a CCZ."""
    blocks = [MatrixBlock(chain(length), []) for length in lengths]
    return MatrixCode(blocks, list(itertools.product(*map(range, lengths)))[dropped:])


def failures(code):
    return [finding.claim for finding in verify_code(code) if not finding.holds]


@pytest.mark.parametrize("seed", range(5))
def test_scheduling_keeps_every_triple_and_uses_few_layers(seed):
    triples = np.unique(np.random.default_rng(seed).integers(20, size=(300, 3)), axis=0)
    gate = Gate.from_triples(triples)
    assert sorted(gate.triples.tolist()) == triples.tolist()
    assert all(len(set(qubits)) == len(layer) for layer in gate.layers for qubits in layer.T)
    assert gate.depth <= max(np.bincount(qubits).max() for qubits in triples.T) + 1
    assert gate == Gate.from_triples(triples) == pickle.loads(pickle.dumps(gate))


def test_a_gate_cannot_be_changed():
    rows = np.array([[0, 1, 2]])
    gate = Gate([rows])
    rows[0, 0] = 5
    assert gate.triples.tolist() == [[0, 1, 2]]
    with pytest.raises(ValueError, match="read-only"):
        gate.layers[0][0, 0] = 5


def test_no_gate_has_no_layers():
    memory = load_code("rs:q=4,a=1,b=2")
    assert memory.gate == Gate.transversal([]) == Gate.from_triples([]) == Gate([[]])
    assert (memory.gate.layers, memory.gate.triples.shape, len(memory.ccz_sites)) == ((), (0, 3), 0)


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: Gate.from_triples([(0, 1)]), "rows of three"),
        (lambda: Gate.from_triples([(0, 1, 2), (0, 1)]), "differ in length"),
        (lambda: Gate.from_triples([(0, 1, 0.5)]), "integers"),
        (lambda: Gate.from_triples([(0, -1, 0)]), "-1 is negative"),
        (lambda: Gate.from_triples([(0, 1, 2)] * 2), r"\(0, 1, 2\) is listed twice"),
        (lambda: Gate([[(0, 1, 2), (1, 1, 0)]]), "qubit 1 of block 1 twice"),
        (lambda: Gate([(0, 1, 2)]), "rows of three"),
        (lambda: Gate.transversal([3, 3]), "qubit 3 twice"),
        (lambda: Gate.transversal(3), "list of qubits"),
        (lambda: MatrixBlock([[1, 2]], []), "only 0 and 1"),
        (lambda: MatrixBlock([["1", "1"]], []), "only 0 and 1"),
        (lambda: MatrixBlock([1, 1], []), "must be a matrix"),
        (lambda: MatrixBlock([], []), "number of qubits"),
        (lambda: MatrixBlock([[1, 1]], [[1, 1, 0]]), "z must have 2 columns"),
        (lambda: MatrixBlock([[1, 1]], [[1, 0]]), "subsystem=True"),
        (lambda: MatrixBlock([], chain(3), logical_x=[[1, 0, 0]]), "does not commute"),
        (lambda: MatrixBlock(HAMMING, HAMMING, logical_x=HAMMING[:1]), "independent"),
        (lambda: MatrixBlock([], [[0, 0]], logical_x=[[1, 0]], logical_z=[[0, 1]]), "dual"),
        (lambda: MatrixBlock(HAMMING, HAMMING, active_qubits=2), "between 0 and 1"),
        (lambda: MatrixCode([MatrixBlock(chain(2), [])] * 2), "one block or a list of three"),
        (lambda: MatrixCode(HAMMING), "one block or a list of three"),
        (lambda: MatrixCode(MatrixBlock(chain(2), []), [(0, 2, 0)]), "qubit 2 of block 1"),
        (lambda: Checks(HAMMING, stages=[range(2)]), "list the 3 checks"),
        (lambda: Checks(HAMMING, relations=[[1, 1]]), "3 columns"),
        (lambda: Checks(HAMMING, gauge_rows=[3]), "below 3"),
        (lambda: round_robin().ccz_sites, "no ccz_sites"),
    ],
)
def test_bad_input_names_the_cause(attempt, reason):
    with pytest.raises(InputError, match=reason):
        attempt()


@pytest.mark.parametrize("given", ["", "x", "z", "xz"])
@pytest.mark.parametrize("form", [np.array, scipy.sparse.coo_matrix, galois.GF2])
def test_chosen_logicals_come_first_and_are_completed(given, form):
    first = {"x": [[0, 1, 1, 0, 0, 0]], "z": [[0, 0, 1, 1, 0, 0]]}
    ones = form(np.ones((1, 6), int))
    block = MatrixBlock(ones, ones, **{f"logical_{b}": form(first[b]) for b in given})
    x, z = (block.logicals(basis).toarray() for basis in "xz")
    assert np.array_equal(x @ z.T % 2, np.eye(4))
    assert not (np.vstack([x, z]).sum(axis=1) % 2).any()
    assert all(block.logicals(b, 1).toarray().tolist() == first[b] for b in given)
    assert block.active_qubits == (1 if given else 4)


@pytest.mark.parametrize("work", [10**9, 0])
def test_a_deep_gate_between_unequal_blocks_is_proved(work, monkeypatch):
    monkeypatch.setattr(verification, "_EXHAUSTIVE_WORK", work)
    monkeypatch.setattr(logical_gate, "_EXACT_WORK", work)
    code = round_robin()
    assert [code.block(h).qubits for h in range(3)] == [2, 3, 2]
    assert (code.qubits, code.physical_ccz, code.gate.depth) == (2, 12, 6)
    assert failures(code) == []
    assert failures(round_robin(dropped=1)) == ["on qubits, the gate is a logical CCZ gate"]


def test_the_distance_is_that_of_the_weakest_block():
    code = round_robin((4, 2, 3))
    assert code.distance == Distance(x=(1, 1), z=(2, 2))
    for h, length in enumerate((4, 2, 3)):
        assert {i.high for i in code_distance(code, block=h) if i.error == "z"} == {length}


def test_every_logical_of_a_wider_block_counts_for_its_distance():
    wide = MatrixBlock([[1, 1, 0, 0], [0, 1, 1, 0]], [], logical_x=[[1, 0, 0, 0]])
    code = MatrixCode([MatrixBlock(chain(3), []), wide, wide])
    assert {(i.low, i.high) for i in code_distance(code, block=1) if i.error == "z"} == {(1, 1)}


def test_dense_gauge_operators_are_refused():
    class Dense(Block):
        def gauge(self, basis):
            return HAMMING

    with pytest.raises(InputError, match="csr_array"):
        MatrixCode(Dense())


class BaconShor(Block):
    def gauge(self, basis):
        pair = (chain(3), np.eye(3)) if basis == "x" else (np.eye(3), chain(3))
        return scipy.sparse.csr_array(np.kron(*pair).astype(np.uint8))


class Memory(Code):
    def _block(self, index):
        return BaconShor()


class BySites(Code):
    ccz_sites = property(lambda self: np.arange(8))

    def _block(self, index):
        return load_code("cube").block(index)


class Trimmed(ReedSolomonProduct):
    @property
    def ccz_sites(self):
        return super().ccz_sites[1:]


def test_a_subclass_needs_only_its_gauge_operators():
    assert repr(Memory()) == "<Code Memory: [[9, 1, 3]] on qubits>"
    assert failures(Memory()) == []


def test_wrong_checks_are_caught():
    class Careless(BaconShor):
        def checks(self, basis, redundancy):
            return Checks(self.gauge(basis))

    assert len(failures(MatrixCode(Careless()))) == 3


def test_a_subclass_may_give_its_gate_as_sites():
    assert BySites().gate == load_code("cube").gate
    assert failures(BySites()) == []
    trimmed = Trimmed(4, a=[1], b=[2], lo=[1], hi=[2])
    assert trimmed.gate == Gate.transversal(range(1, 12))
    assert (trimmed.physical_ccz, len(failures(trimmed))) == (11, 1)


@pytest.mark.parametrize("use", [verify_code, load_protocol, lambda code: code.digest])
def test_an_index_out_of_range_is_refused(use):
    class TooFar(BySites):
        ccz_sites = np.arange(9)

    with pytest.raises(InputError, match="qubit 8 of block 0"):
        use(TooFar())


NAMED = {
    "preset": lambda: load_code("rs16"),
    "cube": lambda: load_code("cube"),
    "constructor": lambda: ReedSolomonProduct(8, a=[2], b=[3]),
    "checks": lambda: css_code(3, [[1, 1, 1]], [[1, 1, 1]]),
    "product": lambda: subsystem_product(["qrs4", load_code("qrs4")], active=[1, 1]),
    "reduced": lambda: reduce_alphabet("qrs4"),
}
UNNAMED = {
    "matrices": round_robin,
    "subclass": Memory,
    "sites": BySites,
    "subclass of ours": lambda: Trimmed(4, a=[1], b=[2], lo=[1], hi=[2]),
    "borrowed name": lambda: MatrixCode(MatrixBlock(HAMMING, HAMMING), description="rs8"),
    "homological": lambda: homological_product([MatrixCode(MatrixBlock(HAMMING, HAMMING))] * 2),
    "product": lambda: subsystem_product([qudit_form("qrs4")] * 2, active=[1, 1]),
    "qudit form": lambda: qudit_form("rs4"),
}


@pytest.mark.parametrize("build", NAMED.values(), ids=NAMED)
def test_a_named_code_travels_by_its_name(build):
    code = build()
    assert code.is_named and code.digest is None and load_code(code) is code
    data = cloudpickle.dumps(code)
    assert len(data) < 400
    assert pickle.loads(data).description == code.description
    assert pickle.loads(data).gate == load_code(code.description).gate == code.gate
    assert copy.copy(code) is not code and copy.deepcopy(code) is not code


@pytest.mark.parametrize("build", UNNAMED.values(), ids=UNNAMED)
def test_any_other_code_travels_by_its_content(build):
    code = build()
    before = len(cloudpickle.dumps(code))
    assert not code.is_named and code.digest == build().digest
    data = cloudpickle.dumps(code)
    assert len(data) < 1.2 * before + 1000
    twin = pickle.loads(data)
    del twin.digest
    assert not twin.is_named and (twin.digest, twin.description) == (code.digest, code.description)


def test_a_subclass_is_pickled_without_its_matrices():
    code = Trimmed(32, a=[7, 7], b=[11, 26], lo=[9, 9], hi=[11, 11])
    code.block(2).checks("z", 2), code.block(2).logicals("z"), code.gate
    assert len(cloudpickle.dumps(code)) < 5000


def test_the_digest_follows_the_content_alone():
    class InStages(MatrixBlock):
        def checks(self, basis, redundancy):
            return Checks(self.gauge(basis), [range(1), range(1, 3)])

    plain, other = MatrixBlock(HAMMING, HAMMING), MatrixBlock(HAMMING[::-1], HAMMING)
    codes = [
        MatrixCode(plain),
        MatrixCode([plain, plain, other]),
        MatrixCode(InStages(HAMMING, HAMMING)),
        MatrixCode(plain, [[0, 0, 0], [1, 1, 1]]),
        MatrixCode(plain, Gate([[[0, 0, 0]], [[1, 1, 1]]])),
    ]
    assert len({code.digest for code in codes}) == len(codes)
    same = MatrixBlock(scipy.sparse.csc_array(HAMMING * 1.0), HAMMING > 0)
    assert MatrixCode(same, description="Steane").digest == codes[0].digest


def test_a_code_whose_files_changed_is_not_unpickled(tmp_path):
    path = tmp_path / "h.txt"
    path.write_text("1 1 1 1\n")
    data = pickle.dumps(code := load_code(f"css:x={path},z={path}"))
    assert code.is_named and pickle.loads(data).digest == code.digest is not None
    path.write_text("1 1 0 0\n")
    with pytest.raises(InputError, match="changed"):
        pickle.loads(data)


def test_a_repr_shows_bounds_as_a_range():
    code = MatrixCode(MatrixBlock(HAMMING, HAMMING), distance=Distance((2, 7), (3, 3)))
    assert repr(code) == "<Code MatrixCode: [[7, 1, 2..3]] on qubits>"


def test_version_2_is_written_and_read(tmp_path):
    export_code(round_robin(), tmp_path)
    assert json.loads((tmp_path / "code.json").read_text())["format_version"] == 2
    assert load_code(tmp_path).gate == round_robin().gate
    for code in (load_code(tmp_path), load_code(STORED)):
        assert code.is_named and failures(code) == []
        assert ([code.block(h).qubits for h in range(3)], len(code.gate)) == ([2, 3, 2], 12)


def test_a_deep_gate_distils_at_the_rates_of_brute_force():
    code, p = round_robin((2, 2, 2)), 0.05
    # The law of the Z errors on the six qubits, as one faulty CCZ after another adds to them.
    law, errors = np.eye(64)[0], np.arange(64)
    for triple in code.gate.triples.tolist():
        masks = [
            sum(1 << 2 * h + triple[h] for h in range(3) if pattern >> h & 1)
            for pattern in range(1, 8)
        ]
        law = (1 - p) * law + p / 7 * sum(law[errors ^ mask] for mask in masks)
    accepted = law[(errors ^ errors >> 1) & 0b010101 == 0].sum()
    result = distill(code, p)
    assert (result.acceptance, result.error) == pytest.approx((accepted, 1 - law[0] / accepted))
    sampled = sample_protocol(code, p, 20_000, seed=1)
    assert sampled.accepted / sampled.shots == pytest.approx(accepted, abs=0.015)
    with pytest.raises(InputError, match="not a logical CCZ"):
        load_protocol(round_robin(dropped=1))


def test_a_permuted_subsystem_block_distils_like_the_original():
    code = load_code("rs8")
    order = np.random.default_rng(0).permutation(code.qubits)
    middle = code.block(1)
    x, z, logicals = (m[:, order] for m in (*map(middle.gauge, "xz"), middle.logicals("x", 2)))
    blocks = [code.block(0), MatrixBlock(x, z, logical_x=logicals, subsystem=True), code.block(2)]
    triples = code.gate.triples
    triples[:, 1] = np.argsort(order)[triples[:, 1]]
    permuted = MatrixCode(blocks, triples, distance=code.distance)
    assert failures(permuted) == []
    ours, theirs = (sample_protocol(c, 0.002, 4000, seed=1) for c in (permuted, code))
    assert ours.errors == 0 and ours.accepted == pytest.approx(theirs.accepted, abs=150)
