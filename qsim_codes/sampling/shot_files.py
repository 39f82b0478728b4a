"""Decoding files of detection events or of measurement records."""

import contextlib
import dataclasses
import itertools
import os
import warnings
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import gf2
from qsim_codes.circuits.export.tags import Tagged, read_tagged
from qsim_codes.decoders.base import Corrections
from qsim_codes.errors import InputError, InputWarning, require_name
from qsim_codes.files import PathLike, file_errors, home_path, replacing
from qsim_codes.outputs import check_outputs
from qsim_codes.sampling.circuit_decoder import CircuitDecoder, Predictions, require_tagged_size
from qsim_codes.sampling.fidelity import (
    TESTS,
    FidelityBound,
    counted_test,
    fails_test,
    fidelity_bound,
    require_all_tests,
)
from qsim_codes.sampling.qiskit_results import read_counted
from qsim_codes.sampling.records import DecodedRecords, RecordDecoder
from qsim_codes.sampling.shot_formats import (
    FORMATS,
    Packed,
    Row,
    chunk_shots,
    in_chunks,
    read_shots,
    write_shots,
)

_FLAGS = ("gave_up", "discarded")
# Shots × bits, by the name of the output.
_Answers = dict[str, NDArray[np.bool_]]
_Decode = Callable[[Packed], _Answers]


def _flags(result: Corrections | Predictions | DecodedRecords) -> _Answers:
    return {key: np.asarray(getattr(result, key))[:, None] for key in _FLAGS}


def _of_events(tagged: Tagged, decoder: str | None) -> tuple[Row, _Decode]:
    if tagged.gadget or not (tagged.experiment.steps.basis or tagged.experiment.steps.is_unitary):
        raise InputError(
            f"{tagged.gadget or tagged.experiment.name} is decoded from raw outcomes, not from "
            "detection events: add --measurements"
        )
    compiled = CircuitDecoder(tagged.experiment, decoder)
    detectors, observables = compiled.num_detectors, compiled.num_observables
    if tagged.circuit:
        lines = list(tagged.circuit.counted())
        indices = [line.arguments[0] for line, _ in lines if line.name == "OBSERVABLE_INCLUDE"]
        found = sum(n for line, n in lines if line.name == "DETECTOR")
        require_tagged_size(compiled, found, int(max(indices, default=-1)) + 1)

    def decode(events: Packed) -> _Answers:
        result = compiled.decode_batch(events, bit_packed=True)
        flips = gf2.unpack(gf2.widen(result.observables.view(np.uint8)), observables)
        return {"out": flips.view(np.bool_), **_flags(result)}

    circuit = tagged.experiment.round_circuit()
    outcomes = tagged.experiment.steps.rounds * circuit.measurements + len(circuit.round.data)
    hints = {
        outcomes: "For raw outcomes, add --measurements.",
        detectors + observables: "The observables seem to be appended: write them with --obs_out.",
    }
    return Row(detectors, "detectors", observables, hints), decode


def _of_records(tagged: Tagged, decoder: str | None) -> tuple[Row, _Decode]:
    if tagged.gadget and not tagged.gadget.endswith("-decoder"):
        raise InputError(f"the {tagged.gadget} gadget is not an experiment, so it has no decoder")
    compiled = RecordDecoder(tagged.experiment, decoder)
    before, whole = compiled.num_before_decoder, compiled.num_measurements
    width = before if tagged.gadget == "before-decoder" else whole
    own = width - before * (tagged.gadget == "after-decoder")
    if tagged.circuit and tagged.circuit.measurements != own:
        raise InputError(
            f"the circuit has {tagged.circuit.measurements} measurements, but the experiment in "
            f"its tag has {own}"
        )

    def decode(records: Packed) -> _Answers:
        if tagged.gadget == "before-decoder":
            correction = compiled.gauge_correction(records, bit_packed=True)
            return {"out": correction.qubits, **_flags(correction)}
        result = compiled.decode_batch(records, bit_packed=True)
        answers = {"out": result.observables, "corrections": np.hstack([result.x, result.z])}
        if result.logicals is not None:
            answers["logicals"] = result.logicals
        if tagged.experiment.readout in TESTS:
            answers["fails_test"] = fails_test(tagged.experiment, result)[:, None]
        return answers | _flags(result)

    hints = {own: "Put the outcomes of before-decoder in front of those of after-decoder."}
    return Row(width, "measurements", 0, hints), decode


def _read(circuit: PathLike, code: str | None, postselect: str | int | None) -> Tagged:
    tagged = read_tagged(circuit, code)
    if postselect is None:
        return tagged
    experiment = dataclasses.replace(tagged.experiment, postselect=postselect)
    return dataclasses.replace(tagged, experiment=experiment)


def _partners(circuit: PathLike) -> list[str]:
    """A circuit and its layout are one input, whichever of them was named."""
    name = os.fspath(home_path(circuit))
    return list(filter(os.path.exists, [f"{name}.json", name.removesuffix(".json")]))


def _packed(decoded: Iterable[_Answers], keys: list[str]) -> dict[str, Packed]:
    chunks: dict[str, list[Packed]] = {key: [] for key in keys}
    for answers in decoded:
        for key in keys:
            chunks[key].append(np.packbits(answers[key], axis=1, bitorder="little"))
    return {key: np.concatenate(chunks[key]) for key in keys}


def decode_file(
    circuit: PathLike,
    events: PathLike,
    out: PathLike,
    *,
    decoder: str | None = None,
    code: str | None = None,
    measurements: bool = False,
    in_format: str = "01",
    out_format: str = "01",
    gave_up_out: PathLike | None = None,
    logicals_out: PathLike | None = None,
    corrections_out: PathLike | None = None,
    discarded_out: PathLike | None = None,
    postselect: str | int | None = None,
) -> NDArray[np.bool_]:
    """Write the predicted observable flips for each shot in the file `events`.

    Args:
        circuit: A file from `write_circuit` in any format, or its layout file.
        events: The shots: detection events, or raw outcomes.
        out: Gets the predictions. For a `before-decoder` segment, it gets the X correction that
            fixes the gauge.
        decoder: A decoder's name. By default the code's own.
        code: The circuit's code, if its files have moved and are not near the circuit.
        measurements: Whether the shots are raw outcomes.
        in_format: One of Stim's shot formats, or `qiskit` for counts or memory, which are raw.
        out_format: One of Stim's shot formats.
        gave_up_out: Gets whether the decoder gave up on each shot, in the 01 format.
        logicals_out: From raw outcomes, gets `DecodedRecords.logicals`.
        corrections_out: From raw outcomes, gets `DecodedRecords.x` and `z`, side by side.
        discarded_out: Gets whether each shot is to be left out, in the 01 format: by
            post-selection, or because a verified state failed its tests.
        postselect: As for `Experiment`. By default the rule that the circuit was written with.

    Returns:
        Whether the decoder gave up on each shot.

    Examples:
        >>> import pathlib, tempfile
        >>> from qsim_codes.circuits import Experiment, write_circuit
        >>> with tempfile.TemporaryDirectory() as name:
        ...     circuit, events, out = (pathlib.Path(name, file) for file in "abc")
        ...     _ = write_circuit(Experiment("cube", "memory-x", redundancy=0), circuit)
        ...     _ = events.write_text("00")
        ...     decode_file(circuit, events, out).tolist(), out.read_text().split()
        ([False], ['000'])
    """
    in_format = require_name("shot format", in_format, (*FORMATS, "qiskit"))
    out_format = require_name("shot format", out_format, FORMATS)
    paths = {
        "out": out,
        "gave_up": gave_up_out,
        "logicals": logicals_out,
        "corrections": corrections_out,
        "discarded": discarded_out,
    }
    inputs = [circuit, events := home_path(events), *_partners(circuit)]
    check_outputs(*paths.values(), inputs=inputs)
    with file_errors("read", events):
        events.stat()
    tagged = _read(circuit, code, postselect)
    check_outputs(*paths.values(), inputs=tagged.experiment.load_code().input_files)
    measurements |= in_format == "qiskit"
    row, decode = (_of_records if measurements else _of_events)(tagged, decoder)

    no_shots = decode(np.zeros((0, (row.width + 7) // 8), np.uint8))
    for key, path in paths.items():
        if path is not None and key not in no_shots:
            cause = "this circuit gives none" if measurements else "add --measurements"
            raise InputError(f"cannot write {key} to {path}: {cause}")
    # Qiskit's counts may stand for millions of equal shots, so each string is decoded once.
    by_shot: Callable[[Packed, int], Iterable[Packed]]
    if in_format == "qiskit":
        counted = read_counted(events, row.width)
        chunks, by_shot = in_chunks(counted.records, chunk_shots(row.width)), counted.by_shot
    else:
        chunks, by_shot = read_shots(events, in_format, row), in_chunks
    wanted = [key for key in paths if paths[key] is not None or key in _FLAGS]
    answers = _packed(itertools.chain([no_shots], map(decode, chunks)), wanted)
    flags = [np.zeros((0, 1), np.uint8), *by_shot(answers["gave_up"], chunk_shots(1))]
    gave_up = np.concatenate(flags)[:, 0].view(np.bool_)
    if not len(gave_up):
        message = f"{events} holds no shots, so the output is empty"
        warnings.warn(message, InputWarning, stacklevel=2)
    if discarded_out is None and answers["discarded"].any():
        is_postselected = tagged.experiment.postselect != "none"
        cause = (
            "fail the post-selection"
            if is_postselected
            else "used an ancilla that failed its tests"
        )
        message = f"some shots {cause}, and should be left out: --discarded-out lists them"
        warnings.warn(message, InputWarning, stacklevel=2)
    if out_format == "ptb64" and len(gave_up) % 64:
        raise InputError(f"ptb64 holds shots in groups of 64, and {events} has {len(gave_up)}")
    with contextlib.ExitStack() as stack:
        for key, path in paths.items():
            if path is not None:
                name, width = "01" if key in _FLAGS else out_format, no_shots[key].shape[1]
                rows = by_shot(answers[key], 64 * (chunk_shots(width) // 64 + 1))
                write_shots(stack.enter_context(replacing(path)), rows, name, width)
    return gave_up


def fidelity_of_files(
    runs: Iterable[tuple[PathLike, PathLike]],
    *,
    decoder: str | None = None,
    code: str | None = None,
    in_format: str = "01",
    postselect: str | int | None = None,
) -> FidelityBound:
    """`fidelity_bound`, from files of circuits and of their raw outcomes.

    Args:
        runs: Pairs of a circuit, as for `decode_file`, and its shots. The circuits must have the
            readouts `xzz`, `zxz` and `zzx`.
        decoder: As for `decode_file`.
        code: As for `decode_file`.
        in_format: As for `decode_file`.
        postselect: As for `decode_file`.

    Returns:
        The bound, with the counts of each test.

    Examples:
        >>> import pathlib, tempfile
        >>> from qsim_codes.circuits import Experiment, write_circuit
        >>> with tempfile.TemporaryDirectory() as name:
        ...     runs = [(pathlib.Path(name, b), pathlib.Path(name, "shots")) for b in TESTS]
        ...     for circuit, shots in runs:
        ...         factory = Experiment("cube", "factory", readout=circuit.name)
        ...         registers = write_circuit(factory, circuit)["bits"]
        ...         _ = shots.write_text("0" * sum(part["size"] for part in registers))
        ...     [test.accepted for test in fidelity_of_files(runs).tests]
        [1, 1, 1]
    """
    in_format = require_name("shot format", in_format, (*FORMATS, "qiskit"))
    read = [(_read(circuit, code, postselect), home_path(shots)) for circuit, shots in runs]
    require_all_tests([tagged.experiment for tagged, _ in read])
    tests, keys = [], ["fails_test", "discarded"]
    for tagged, path in read:
        row, decode = _of_records(tagged, decoder)
        counts: ArrayLike = 1
        if in_format == "qiskit":
            counted = read_counted(path, row.width)
            chunks = in_chunks(counted.records, chunk_shots(row.width))
            counts = np.bincount(counted.order, counted.counts, len(counted.records))
        else:
            chunks = read_shots(path, in_format, row)
        no_shots = np.zeros((0, (row.width + 7) // 8), np.uint8)
        answers = _packed(map(decode, itertools.chain([no_shots], chunks)), keys)
        failed, discarded = (answers[key][:, 0] for key in keys)
        tests.append(counted_test(tagged.experiment, failed, discarded, counts))
    return fidelity_bound(tests)
