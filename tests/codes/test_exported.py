import json

import numpy as np
import pytest
import scipy.io

from qsim_codes import InputError
from qsim_codes.circuits import Experiment
from qsim_codes.codes import code_info, export_code, load_code, verify_code


@pytest.fixture
def folder(tmp_path):
    export_code("rs4", tmp_path / "code")
    return tmp_path / "code"


def _edit_summary(folder, **changes):
    summary = json.loads((folder / "code.json").read_text())
    (folder / "code.json").write_text(json.dumps(summary | changes))


def test_files_hold_the_code(folder):
    summary = json.loads((folder / "code.json").read_text())
    assert summary == code_info("rs4") | {"format_version": 1, "ccz_sites": list(range(48))}
    x, z = (scipy.io.mmread(folder / f"block2/logical_{b}.mtx").toarray() for b in "xz")
    assert np.array_equal(x @ z.T % 2, np.eye(4))
    assert load_code(folder).description == "rs4"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_again_on_windows_are_the_same_code(folder, encoding):
    for path in (folder / "code.json", folder / "block1/gauge_z.mtx"):
        path.write_text(path.read_text() + "\n", encoding=encoding, newline="\r\n")
    assert load_code(folder).description == "rs4"


def test_a_dropped_gate_fails_verification_and_changes_the_experiment(folder):
    _edit_summary(folder, ccz_sites=list(range(1, 48)))
    assert [finding.claim[:9] for finding in verify_code(folder) if not finding.holds] == [
        "on qubits"
    ]
    with pytest.raises(InputError, match="not a logical CCZ gate"):
        Experiment(str(folder), "ccz")
    experiment = Experiment(str(folder), "memory-z")
    metadata = experiment.metadata()
    _edit_summary(folder, ccz_sites=list(range(2, 48)))
    assert Experiment(str(folder), "memory-z").metadata() != metadata
    with pytest.raises(InputError, match="changed"):
        Experiment.from_metadata(metadata)


@pytest.mark.parametrize("name", ["gauge_x", "stabilizer_z", "logical_x"])
def test_a_changed_entry_fails_verification(folder, name):
    path = folder / f"block1/{name}.mtx"
    matrix = scipy.io.mmread(path).tolil()
    matrix[0, 0] = 1 - matrix[0, 0]
    scipy.io.mmwrite(path, matrix)
    assert not all(finding.holds for finding in verify_code(folder))


def test_a_missing_stabilizer_fails_verification(folder):
    path = folder / "block0/stabilizer_x.mtx"
    scipy.io.mmwrite(path, scipy.io.mmread(path).tocsr()[1:])
    assert not all(finding.holds for finding in verify_code(folder))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"format_version": 4}, "Upgrade"),
        ({"format_version": 3, "ccz_layers": []}, "an entry for each block"),
        ({"format_version": 2}, "has no .ccz_layers"),
        ({"format_version": 2, "ccz_layers": [[[0, 0]]]}, "ccz_layers in .* rows of three"),
        ({"format_version": 2, "ccz_layers": [[[0, 0, 48]]]}, "qubit 48 of block 2"),
        ({"ccz_sites": [48]}, "CCZ site"),
        ({"ccz_sites": 3}, "list"),
    ],
)
def test_damaged_summaries_are_refused(folder, changes, reason):
    _edit_summary(folder, **changes)
    with pytest.raises(InputError, match=reason):
        load_code(folder)


def test_a_huge_export_is_refused_and_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="--max-entries"):
        export_code("rs64", tmp_path / "big")
    assert not list(tmp_path.iterdir())


def test_whole_numbers_saved_with_a_point_give_the_same_code(folder):
    summary = json.loads((folder / "code.json").read_text(), parse_int=float)
    (folder / "code.json").write_text(json.dumps(summary))
    assert load_code(folder).description == "rs4"
