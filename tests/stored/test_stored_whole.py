"""What release 0.1.0 stored opens whole. The numbers are in tests/release/pins/stored.tsv."""

import dataclasses
import hashlib
import json
import shutil
from pathlib import Path

import pytest
import scipy.io
import sinter

from qsim_codes.circuits import Experiment, Gadget, write_circuit
from qsim_codes.cli.main import main
from qsim_codes.codes import export_code, load_code
from qsim_codes.decoders import resolve_decoder
from qsim_codes.sampling import (
    decode_file,
    load_study,
    plot_results,
    rare_curves,
    read_results,
    run_sweep,
)

V1 = Path(__file__).parent / "v1"
RESULTS = ("results.csv", "rare.csv", "study/counts.csv")
CIRCUITS = (
    "memory.stim",
    "circuits/ccz.stim",
    "circuits/before-decoder.qasm",
    "circuits/memory.qpy",
)


def _json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def _strong_id(decoder, metadata):
    text = json.dumps([decoder, metadata], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _write_as_of_an_older_decoder(rows, path):
    lines = [sinter.CSV_HEADER]
    for row in rows:
        metadata = row.json_metadata | {"decoder_version": 0}
        strong_id = _strong_id(row.decoder, metadata)
        older = dataclasses.replace(row, json_metadata=metadata, strong_id=strong_id)
        lines.append(older.to_csv_line())
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def test_an_export_holds_every_operator_of_its_code(tmp_path):
    export_code(load_code(V1 / "code"), tmp_path / "code")
    files = sorted((V1 / "code").glob("block*/*.mtx"))
    assert len(files) == 18
    for path in files:
        again = scipy.io.mmread(tmp_path / path.relative_to(V1))
        assert (scipy.io.mmread(path) != again).nnz == 0, path
    old, new = (_json(folder / "code" / "code.json") for folder in (V1, tmp_path))
    assert old.items() <= new.items()


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_layout_and_its_tag_name_the_same_circuit(name, tmp_path):
    layout = _json(V1 / f"{name}.json")
    experiment = Experiment.from_tag(layout["tag"])
    assert experiment.metadata() == layout["experiment"]
    assert Experiment.from_metadata(layout["experiment"]) == experiment
    source = Gadget(experiment, layout["gadget"]) if layout["gadget"] else experiment
    write_circuit(source, tmp_path / "again", format=layout["format"])
    assert layout.items() <= _json(tmp_path / "again.json").items()


@pytest.mark.parametrize("suffix", ["", ".json"])
@pytest.mark.parametrize("name", CIRCUITS)
def test_outcomes_are_decoded_from_a_circuit_or_its_layout(name, suffix, tmp_path):
    outcomes = sum(register["size"] for register in _json(V1 / f"{name}.json")["bits"])
    (tmp_path / "in.01").write_text(f"{'0' * outcomes}\n" * 2)
    decode_file(V1 / f"{name}{suffix}", tmp_path / "in.01", tmp_path / "out.01", measurements=True)
    first, second = (tmp_path / "out.01").read_text().split()
    assert set(first + second) == {"0"}


@pytest.mark.parametrize("name", RESULTS)
def test_every_stored_row_is_read(name):
    rows = {row.strong_id: row for row in read_results(V1 / name)}
    assert rows == {row.strong_id: row for row in sinter.read_stats_from_csv_files(V1 / name)}
    assert all(key == _strong_id(row.decoder, row.json_metadata) for key, row in rows.items())


def test_stored_results_are_plotted_together(tmp_path, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["plot", *(str(V1 / name) for name in RESULTS), "--out", str(tmp_path / "all.svg")])
    assert stopped.value.code == 0
    assert "<svg" in (tmp_path / "all.svg").read_text(encoding="utf-8")
    printed = capsys.readouterr().out
    assert all(rate in printed for rate in ("2.00e-01", "2.80e-01", "3.24e-14", "5.80e-07"))


def test_a_new_row_is_named_by_its_decoder_and_metadata(tmp_path):
    (old,) = read_results(V1 / "results.csv")
    experiment = Experiment.from_metadata(old.json_metadata)
    (new,) = run_sweep(
        [experiment], tmp_path / "new.csv", decoders=[old.decoder], max_shots=10, workers=1
    )
    version = resolve_decoder(old.decoder, "rs4").version
    assert new.json_metadata == old.json_metadata | {"decoder_version": version}
    assert (new.decoder, new.strong_id) == (old.decoder, _strong_id(old.decoder, new.json_metadata))


def test_results_of_two_decoder_versions_stay_apart(tmp_path):
    rows = read_results(V1 / "study/counts.csv")
    _write_as_of_an_older_decoder(rows, tmp_path / "older.csv")
    both = read_results(V1 / "study/counts.csv", tmp_path / "older.csv")
    assert sorted(row.shots for row in both) == sorted(2 * [row.shots for row in rows])
    assert sorted(curve.settings["decoder_version"] for curve in rare_curves(both)) == [0, 1]
    labels = [text.get_text() for text in plot_results(both).axes[0].get_legend().get_texts()]
    for version in (0, 1):
        curves = [label for label in labels if f"decoder_version={version}" in label]
        assert len([label for label in curves if "×" not in label]) == 4  # × marks a crossing.


@pytest.mark.parametrize("older", [False, True], ids=["as stored", "of an older decoder"])
def test_a_study_runs_and_keeps_its_rows(older, tmp_path):
    folder = shutil.copytree(V1 / "study", tmp_path / "study")
    counts, versions = folder / "counts.csv", folder / "counts.versions.json"
    if older:
        _write_as_of_an_older_decoder(read_results(counts), counts)
    content, before, (environment,) = (
        counts.read_bytes(),
        read_results(counts),
        _json(versions)["environments"],
    )

    study = load_study(folder / "study.toml")
    assert study.out == counts
    assert {counts, versions, folder / "memory.svg", folder / "all.png"} <= set(study.outputs)
    results = study.run(workers=1)

    assert all(path.stat().st_size for path in study.outputs)
    assert _json(versions)["environments"][0] == environment
    assert counts.read_bytes().startswith(content)
    after = read_results(counts)
    assert all(row in after for row in before)
    # The run counts the rows of today's decoders, and no others.
    for row in results:
        version = resolve_decoder(row.decoder, row.json_metadata["code"]).version
        assert row.json_metadata["decoder_version"] == version

    def points(rows):
        direct = [row for row in rows if "rare_version" not in row.json_metadata]
        return {Experiment.from_metadata(row.json_metadata) for row in direct}

    assert points(results) == points(before)
    (old,), (new,) = rare_curves(before), rare_curves(results)
    assert new.p_values == old.p_values
    assert {**new.settings, "decoder_version": 0} == {**old.settings, "decoder_version": 0}
