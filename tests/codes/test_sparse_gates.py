"""Gates from files and from the families `tricycle` and `toric3d`."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from qsim_codes import InputError
from qsim_codes.algebra import gf2
from qsim_codes.circuits import Experiment, write_circuit
from qsim_codes.circuits.export import FORMATS
from qsim_codes.circuits.faults.segments import CCZNoise
from qsim_codes.cli.main import main
from qsim_codes.codes import MatrixBlock, MatrixCode, code_info, export_code, load_code, verify_code
from qsim_codes.codes.distances import code_distance
from qsim_codes.codes.subrank import gate_of_tensor
from qsim_codes.distill import load_protocol
from qsim_codes.distill.phases import require_exact_ccz
from qsim_codes.sampling import compile_sampler
from qsim_codes.sampling.rare.faults import FaultLocations
from tests.sparse_codes import (
    BICYCLE_144,
    TRICYCLE_27,
    TRICYCLE_81,
    TRICYCLE_108,
    as_files,
    reed_muller,
)

DATA = Path(__file__).parents[3] / "shared" / "data"
HAMMING = np.arange(1, 8) >> np.arange(3)[:, None] & 1


def _form(code, rows):
    """The gate's phase on every triple of rows, by brute force."""
    legs = [
        matrix.toarray().astype(int)[:, code.gate.triples[:, h]] for h, matrix in enumerate(rows)
    ]
    return np.einsum("it,jt,kt->ijk", *legs, optimize=True) % 2


def _files_of(code, folder, **changes):
    block = load_code(code).block()
    tables = {"x": block.gauge("x"), "z": block.gauge("z"), "ccz": load_code(code).gate.triples}
    return as_files(folder, **tables | changes)


@pytest.mark.parametrize(
    ("name", "sizes", "layers"),
    [
        (TRICYCLE_27, (27, 3, 3, 54), 2),
        (TRICYCLE_81, (81, 3, 5, 162), 2),
        (TRICYCLE_108, (108, 6, 6, 864), 8),
        ("toric3d:size=3", (81, 3, 3, 162), 2),
    ],
)
def test_a_family_has_its_published_parameters_and_a_true_gate(name, sizes, layers):
    code = load_code(name)
    assert (code.qubits, code.logical_qubits, code.distance.z[1], code.physical_ccz) == sizes
    assert code.gate.depth == layers
    form, k = _form(code, [code.block(h).gate_space() for h in range(3)]), code.logical_qubits
    assert np.array_equal(np.argwhere(form), code.logical_gate.terms) and form[:k, :k, :k].any()
    disjoint = _form(code, [code.output_logicals(h) for h in range(3)])
    assert code.logical_ccz >= 2
    assert np.argwhere(disjoint).tolist() == [[i] * 3 for i in range(code.logical_ccz)]


def test_the_bicycle_yardstick():
    code = load_code(BICYCLE_144)
    assert (code.qubits, code.logical_qubits, code.distance.z[1], len(code.gate)) == (
        144,
        12,
        12,
        0,
    )


@pytest.mark.skipif(not DATA.is_dir(), reason="other people's codes are not in the project")
@pytest.mark.parametrize("name", ["27_3_3", "81_3_5", "108_6_6"])
def test_other_peoples_tricycle_files_give_their_tensor(name):
    path = DATA / f"tricycle_{name}.npz"
    code = load_code(f"css:x={path}:hx,z={path}:hz,ccz={path}:ccz,lx={path}:logical_x")
    assert np.array_equal(np.argwhere(np.load(path)["logical_ccz"]), code.logical_gate.terms)
    assert code.gate.depth <= np.bincount(code.gate.triples[:, 0]).max() * 1.5


@pytest.mark.parametrize("seed", range(20))
def test_disjoint_gates_are_found_in_any_basis(seed):
    rng, size = np.random.default_rng(seed), 2 + seed % 5
    bases = []
    while len(bases) < 3:
        if gf2.rank(gf2.sparse(matrix := rng.integers(2, size=(size, size)))) == size:
            bases.append(matrix)
    tensor = np.einsum("it,jt,kt->ijk", *bases) % 2
    gate = gate_of_tensor(np.argwhere(tensor), tensor.shape)
    found = np.einsum("ijk,ai,bj,ck->abc", tensor, *(rows.toarray() for rows in gate.basis)) % 2
    assert np.argwhere(found).tolist() == [[i] * 3 for i in range(size)]


@pytest.mark.parametrize("seed", range(10))
def test_the_proof_agrees_with_brute_force_on_edited_gates(seed):
    rng, good = np.random.default_rng(seed), load_code("toric3d:size=2")
    triples = {*map(tuple, good.gate.triples.tolist())} ^ {tuple(rng.integers(24, size=3).tolist())}
    code = MatrixCode(good.block(), sorted(triples))
    form = _form(code, [good.block().gate_space()] * 3)
    form[:3, :3, :3] = 0
    assert form.any() and "does not keep X stabilizer" in code.gate_proof.flaw


def test_three_blocks_of_different_lengths(tmp_path):
    blocks = [MatrixBlock(HAMMING, HAMMING), load_code("cube").block(), reed_muller().block()]
    triples = list(itertools.product(*(block.logicals("z", 1).indices for block in blocks)))
    tables = {
        basis + ending: block.gauge(basis)
        for ending, block in zip(("", "1", "2"), blocks, strict=True)
        for basis in "xz"
    }
    description = as_files(tmp_path, **tables, ccz=triples)
    gate = code_info(description)["logical_gate"]
    assert (gate["block_qubits"], gate["disjoint_ccz"]) == ([7, 8, 15], [1, 1])
    experiment = Experiment(description, "ccz", noise="circuit", p=1e-4)
    assert 0 < compile_sampler(experiment).sample(2000, seed=1).errors < 400


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ccz": [[0, 1, 2], [3, 4]]}, "line 2: this row has 2 entries"),
        ({"ccz": [[0, 1, 27]]}, "qubit 27 of block 2, which is out of range"),
        ({"ccz": [[0, -1, 2]]}, "-1 is not a whole number from 0"),
        ({"ccz": [[0, 1, 2], [0, 1, 2]]}, "listed twice"),
        ({"ccz": [[0, 1, 2], [0, 1.5, 3]]}, "line 2"),
        ({"ccz": [[0, 1, 2]]}, r"does not keep X stabilizer \d+ of block 0 \(qubits"),
        ({"x1": HAMMING}, "x1 needs z1"),
        ({"lx": np.eye(1, 27, dtype=int)}, "lx.txt"),
    ],
)
def test_bad_files_are_refused_with_the_cause(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        load_code(_files_of(TRICYCLE_27, tmp_path, **changes))


def test_a_transversal_ccz_is_found_and_can_be_asked_for(tmp_path):
    block = reed_muller().block()
    description = as_files(tmp_path, x=block.gauge("x"), z=block.gauge("z"))
    assert code_info(description)["has_transversal_ccz"]
    with pytest.raises(InputError, match="add ccz=transversal"):
        Experiment(description, "ccz")
    assert load_code(f"{description},ccz=transversal").logical_ccz == 1
    steane = as_files(tmp_path, x=HAMMING, z=HAMMING)
    assert "has_transversal_ccz" not in code_info(steane)
    with pytest.raises(InputError, match="not a logical CCZ gate"):
        load_code(f"{steane},ccz=transversal")


@pytest.mark.parametrize(
    "command",
    [
        "sweep {} --experiment ccz --noise circuit --p 0.001 --out r.csv",
        "rare {} --experiment ccz --noise circuit --p 0.001 --out r.csv",
        "circuit {} --experiment ccz --out c.stim",
        "circuit {} --gadget transversal-ccz --out c.stim",
        "info {}",
        "distill {} --p 0.001",
        "export {} --out again",
    ],
)
def test_a_false_gate_in_an_exported_folder_is_refused(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    export_code(as_files(tmp_path, x=HAMMING, z=HAMMING), "steane")
    summary = json.loads((path := Path("steane/code.json")).read_text())
    path.write_text(json.dumps(summary | {"logical_ccz": 1, "ccz_sites": list(range(7))}))
    with pytest.raises(SystemExit) as stop:
        main(command.format("steane").split())
    assert stop.value.code == 2 and "not a logical CCZ gate" in capsys.readouterr().err
    assert not all(finding.holds for finding in verify_code("steane"))


def test_an_export_keeps_the_tensor_and_the_schedule(tmp_path):
    block = load_code(TRICYCLE_27).block()
    order = [row[::-1] for basis in "xz" for row in gf2.supports(block.gauge(basis))]
    code = load_code(_files_of(TRICYCLE_27, tmp_path, schedule=order))
    export_code(code, tmp_path / "own")
    again = load_code(tmp_path / "own")
    assert again.gate == code.gate and again.logical_ccz == 2
    assert np.array_equal(again.logical_gate.terms, code.logical_gate.terms)
    assert np.array_equal(again.block(2).schedule, code.block().schedule)
    export_code(TRICYCLE_27, tmp_path / "family")
    assert load_code(tmp_path / "family") is load_code(TRICYCLE_27)


def test_given_logicals_are_the_active_ones(tmp_path):
    code = load_code(TRICYCLE_27)
    block, outputs = code.block().gauge, [code.output_logicals(h)[:1] for h in range(3)]
    tables = {key + end: block(key) for key in "xz" for end in "12"}
    tables |= {f"lx{end}": rows for end, rows in zip(("", "1", "2"), outputs, strict=True)}
    one = load_code(_files_of(TRICYCLE_27, tmp_path, **tables))
    assert (one.logical_qubits, one.logical_gate.terms.tolist()) == (3, [[0, 0, 0]])
    assert {interval.scope for interval in code_distance(one)} == {"all", "active"}


def test_a_tensor_distils_its_disjoint_gates():
    protocol = load_protocol(TRICYCLE_27)
    assert (protocol.inputs, protocol.outputs) == (54, 2)
    require_exact_ccz(protocol)


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_holds_the_gate(tmp_path, format):
    experiment = Experiment(TRICYCLE_27, "ccz", noise="circuit:bias=10", p=1e-3)
    layout = write_circuit(experiment, tmp_path / "circuit", format=format)
    assert len(layout["logical_tensor"]) == 6 and len(layout["active_logicals"]["x"]) == 9


def test_only_a_fault_between_the_layers_can_fail_a_distance_five_gate_alone():
    """Such a fault can leave three Z errors on one block. docs/gates.md gives this limit."""
    sampler = compile_sampler(Experiment(TRICYCLE_81, "ccz", noise="circuit", p=1e-4))
    locations, rng = FaultLocations(sampler), np.random.default_rng(0)
    where = np.repeat(np.arange(len(locations)), locations.paulis)
    pauli = np.concatenate([np.arange(1, count + 1) for count in locations.paulis])
    failed = locations.run(np.arange(len(where)), where, pauli, len(where), rng).failed
    segments = np.searchsorted(locations.segment_starts, where[failed], side="right") - 1
    assert set(segments.tolist()) == {2} and isinstance(sampler.segments[2], CCZNoise)
    assert 4 < (locations.probability / locations.paulis)[where[failed]].sum() / 1e-4 < 6
