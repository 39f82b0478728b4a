import json
import tracemalloc
import warnings

import numpy as np
import pytest
import stim

from qsim_codes import InputError, InputWarning
from qsim_codes.circuits import Experiment, stim_circuit, write_circuit
from qsim_codes.circuits.export import tags
from qsim_codes.sampling import CircuitDecoder, RecordDecoder, decode_file, shot_formats

EXPERIMENT = Experiment("rs4", "memory-x", noise="phenomenological", p=0.008)


@pytest.fixture(scope="module")
def shots():
    """Events, true flips, and the predictions for them in memory."""
    sampler = stim_circuit(EXPERIMENT).compile_detector_sampler(seed=1)
    events, flips = sampler.sample(256, separate_observables=True)
    return events, flips, CircuitDecoder(EXPERIMENT).decode_batch(events)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(shot_formats, "_CHUNK_BITS", 100 * 256)
    write_circuit(EXPERIMENT, tmp_path / "circuit.stim")
    return [tmp_path / name for name in ("circuit.stim", "events", "flips")]


def lines(bits):
    return "".join("".join(map(str, row)) + "\n" for row in np.asarray(bits, int))


@pytest.mark.parametrize("name", shot_formats.FORMATS)
def test_every_format_that_stim_writes_is_decoded(shots, files, tmp_path, name):
    events, flips, expected = shots
    stim.write_shot_data_file(
        data=events, path=files[1], format=name, num_detectors=events.shape[1]
    )
    gave_up = decode_file(*files, in_format=name, out_format=name, gave_up_out=tmp_path / "lost")
    predicted = stim.read_shot_data_file(path=files[2], format=name, num_observables=flips.shape[1])
    assert np.array_equal(predicted, expected.observables)
    assert np.array_equal(gave_up, expected.gave_up)
    assert (tmp_path / "lost").read_text() == lines(gave_up[:, None])
    assert (predicted != flips).any(axis=1).sum() < flips.any(axis=1).sum() / 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_saved_on_windows_give_the_same_predictions(shots, files, encoding):
    files[0].write_text(files[0].read_text(), encoding, newline="\r\n")
    files[1].write_text("\n" + lines(shots[0]).replace("\n", " \n\n", 3), encoding, newline="\r\n")
    decode_file(*files)
    assert files[2].read_text() == lines(shots[2].observables)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *((name, "") for name in shot_formats.FORMATS),
        ("01", "\n"),
        ("qiskit", "{}"),
        ("qiskit", ""),
    ],
)
def test_no_shots_give_no_predictions_and_a_warning(files, name, text):
    files[1].write_text(text)
    with pytest.warns(InputWarning, match="events holds no shots"):
        assert len(decode_file(*files, in_format=name)) == 0
    assert files[2].read_text() == ""


@pytest.mark.parametrize("name", ["01", "ptb64", "hits"])
def test_counts_give_what_their_shots_would(files, name):
    records = stim_circuit(EXPERIMENT).compile_sampler(seed=1).sample(64)
    counts = [0, 2, 301, 1] * 16
    strings = [line[::-1] for line in lines(records).split()]
    files[1].write_text(json.dumps(dict(zip(strings, map(float, counts), strict=True))))
    gave_up = decode_file(*files, in_format="Qiskit", out_format=name.upper())
    expected = RecordDecoder(EXPERIMENT).decode_batch(np.repeat(records, counts, axis=0))
    found = stim.read_shot_data_file(path=files[2], format=name, num_observables=4)
    assert np.array_equal(found, expected.observables) and found.any()
    assert np.array_equal(gave_up, expected.gave_up)


def test_ten_million_equal_shots_are_decoded_once_in_little_memory(files, monkeypatch):
    monkeypatch.undo()
    decoder, decoded = RecordDecoder(EXPERIMENT), []
    decoder.decode_batch([[0] * decoder.num_measurements])  # Loads the kernels.
    original = RecordDecoder.decode_batch

    def counting(self, records, **options):
        decoded.append(len(records))
        return original(self, records, **options)

    monkeypatch.setattr(RecordDecoder, "decode_batch", counting)
    files[1].write_text(json.dumps({"0" * decoder.num_measurements: 10**7}))
    tracemalloc.start()
    try:
        gave_up = decode_file(*files, in_format="qiskit", out_format="b8")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sum(decoded) == 1 and peak < 50e6
    assert (len(gave_up), gave_up.any(), files[2].read_bytes()) == (10**7, False, bytes(10**7))


@pytest.mark.parametrize("name", ["stim", "qasm3", "qasm2", "braket", "qpy", "dem"])
def test_the_tag_is_found_in_any_format_piece_by_piece(files, monkeypatch, name):
    write_circuit(EXPERIMENT, files[0], format=name)
    for size in (2**24, 7):
        monkeypatch.setattr(tags, "_PARSED_BYTES", size)
        for path in (files[0], f"{files[0]}.json"):
            assert tags.read_tagged(path).experiment.tag() == EXPERIMENT.tag()


def test_a_layout_saved_by_another_tool_keeps_its_tag(files):
    layout = files[0].with_name("circuit.stim.json").read_text().replace("&", "\\u0026")
    files[0].write_text(f"// résumé\n{layout}", "cp1252")
    assert tags.read_tagged(files[0]).experiment.tag() == EXPERIMENT.tag()


@pytest.mark.parametrize(
    ("text", "line"), [("1\n2,3\n\n", 3), ("\n \n1\n", 2), ("\n1\n\n", None), ("\n\n\n", None)]
)
def test_a_blank_line_of_hits_is_a_shot_with_a_warning_if_it_looks_stray(files, text, line):
    files[1].write_text(text)
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        assert len(decode_file(*files, in_format="hits")) == 3
    places = [str(warning.message).partition(": in hits")[0] for warning in caught]
    assert places == [f"{files[1]}, line {line}"] * bool(line)


def test_a_circuit_of_gigabytes_is_read_only_for_its_tag(shots, files):
    with files[0].open("r+b") as file:
        file.truncate(3 * 2**30)  # A hole, which takes no room on the disk.
    files[1].write_text(lines(shots[0]))
    decode_file(*files)
    files[0].unlink()
    assert files[2].read_text() == lines(shots[2].observables)


def test_bad_events_are_named_and_leave_no_output(shots, files):
    events, flips, _ = shots
    for content, name, message in [
        (lines(events)[:-3], "01", "line 256: .* bits, but the circuit has"),
        (lines(np.hstack([events, flips])), "01", "observables seem to be appended"),
        ("shot D1 D2\n", "01", "found 's'.*--in-format"),
        ("0" * 10**5, "01", "too long"),
        ("shot D9999\n", "dets", "not dets data"),
        ("\0", "b8", "mid-shot"),
    ]:
        files[1].write_text(content)
        with pytest.raises(InputError, match=message):
            decode_file(*files, in_format=name)
    assert not files[2].exists()


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        ("M 0\n", "no qsim-codes tag"),
        ("OPENQASM 3;\n", "no qsim-codes tag"),
        ("QISKIT, but no more", "as QPY"),
        (f"TICK[{EXPERIMENT.tag()}]\nFOO 1\n", "not a Stim circuit: line 2"),
        (f"TICK[{EXPERIMENT.tag()}]\nM 0\n", "has 0 detectors"),
        ('{"layout_version": 2}', "Upgrade"),
    ],
)
def test_a_circuit_from_elsewhere_is_refused(files, circuit, message):
    files[0].write_text(circuit)
    files[1].touch()
    with pytest.raises(InputError, match=message):
        decode_file(*files)
