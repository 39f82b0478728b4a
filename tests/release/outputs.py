"""What the package gives for the key of a pin, through its public names only."""

import functools
import hashlib
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse

from qsim_codes.circuits import (
    Experiment,
    Gadget,
    circuit_text,
    exported_text,
    round_cost,
    write_circuit,
)
from qsim_codes.codes import code_info, load_code
from qsim_codes.codes.constructions import qudit_form
from qsim_codes.distill import protocol_circuit
from qsim_codes.sampling import rare_curves, read_results

MATRICES = Path(__file__).parent / "matrices"
STORED = Path(__file__).parents[1] / "stored" / "v1"

# A layout may gain keys, so a digest covers only those of version 1.
_LAYOUT_KEYS = (
    *("layout_version", "format", "qubits", "bits", "noise_left_out", "detectors", "observables"),
    *("tag", "experiment", "gadget", "checks", "readout_basis", "active_logicals", "inputs"),
)


def digest(value):
    """Of text, of JSON values, or of an array's shape and non-zero entries in row-major order."""
    if scipy.sparse.issparse(value):
        matrix = scipy.sparse.csr_array(value, copy=True)
        matrix.sum_duplicates()  # This also sorts the indices.
        matrix.eliminate_zeros()
        parts = [matrix.shape, matrix.indptr, matrix.indices, matrix.data]
    elif isinstance(value, np.ndarray):
        parts = [value.shape, value.ravel()]
    else:
        text = value if isinstance(value, str) else json.dumps(value, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:12]
    total = hashlib.sha256()
    for part in parts:
        total.update(np.ascontiguousarray(part, "<i8"))
    return f"{'x'.join(map(str, value.shape))}:{total.hexdigest()[:12]}"


def _words(key):
    """The plain words of a key, and its `name=value` settings. The first word is always plain."""
    first, *rest = key.split()
    settings = {}
    for name, value in (word.split("=") for word in rest if "=" in word):
        try:
            settings[name] = json.loads(value)
        except ValueError:
            settings[name] = value
    return [first, *(word for word in rest if "=" not in word)], settings


@functools.lru_cache(maxsize=1)
def _code(name):
    return load_code(name.replace("$/", f"{MATRICES}/"))


def code_output(key):
    """For `CODE PART [setting=value ...]`. In a description, `$/` is the folder of matrices."""
    (name, part), settings = _words(key)
    code, index = _code(name), settings.get("block", 0)
    if part == "info":
        own = {"description": code.description, "digest": code.digest}
        own["max_redundancy"] = code.max_redundancy
        text = json.dumps(code_info(code) | own)
        return json.loads(text.replace(json.dumps(str(MATRICES / "_"))[1:-2], "$/"))
    if part == "gate":
        gate = {"ccz_sites": code.ccz_sites, "qudit_form": qudit_form(code).coefficients}
        if hasattr(code, "coefficients"):
            gate["coefficients"] = code.coefficients
        return {name: digest(np.asarray(value)) for name, value in gate.items()}
    if part.startswith("qudit-"):
        operators = qudit_form(code).operators
        return {b: digest(operators(part.removeprefix("qudit-"), b, index)) for b in "xz"}
    block = code.block(index)
    if part == "active-logicals":
        return {b: digest(block.logicals(b, block.active_qubits)) for b in "xz"}
    if part != "checks":
        return {b: digest(getattr(block, part)(b)) for b in "xz"}
    checks = block.checks(settings["basis"], settings["redundancy"])
    return {
        **{n: digest(getattr(checks, n)) for n in ("operators", "stabilizers", "relations")},
        "gauge_rows": digest(np.asarray(checks.gauge_rows)),
        "stages": [[stage.start, stage.stop] for stage in checks.stages],
    }


def _without_coordinates(text):
    """Detectors have gained coordinates, which bear on no result."""
    return re.sub(r"(?m)(?<=^DETECTOR)\([^)]*\)|^SHIFT_COORDS.*\n", "", text)


def _with_ccz_defined(text):
    """Braket's files now spell out at each CCZ what they used to define once."""
    text, count = re.subn(r"(?m)^h (\S+); ccnot (.+, \1); h \1;$", r"ccz \2;", text)
    definition = "gate ccz a, b, c { h c; ccnot a, b, c; h c; }\n"
    return re.sub(r"(?m)^(?=qubit\[)", definition, text, count=1) if count else text


def circuit_output(key):
    """For `CODE EXPERIMENT WHAT [setting=value ...]`, or `PROTOCOL protocol [...]`."""
    (name, kind, *rest), settings = _words(key)
    if kind == "protocol":
        return digest(protocol_circuit(name, **settings))
    gadget, (what,) = settings.pop("gadget", None), rest
    experiment = Experiment(name, kind, circuit_version=1, **settings)
    if what == "metadata":
        return [experiment.metadata(), experiment.tag()]
    if what == "round_cost":
        return round_cost(experiment)
    if what == "circuit_text":
        return digest(_without_coordinates(circuit_text(experiment)))
    source = Gadget(experiment, gadget) if gadget else experiment
    with tempfile.TemporaryDirectory() as folder:
        write_circuit(source, Path(folder, "circuit"), format=what)
        layout = json.loads(Path(folder, "circuit.json").read_bytes())
    found = {"layout": digest({key: layout[key] for key in _LAYOUT_KEYS if key in layout})}
    # The bytes of QPY belong to Qiskit's version.
    if what == "qpy":
        return found
    text = _with_ccz_defined(_without_coordinates(exported_text(source, what)))
    return {"text": digest(text), **found}


@functools.cache
def _stored(name):
    rows = read_results(STORED / name)
    return rows, rare_curves(rows)


def stored_output(key):
    """For `FILE size`, `FILE row ID`, and `FILE curve|rate|fraction CODE EXPERIMENT [...]`."""

    def limits(estimate):
        return [estimate.value, estimate.low, estimate.high]

    (name, what, *rest), settings = _words(key)
    rows, curves = _stored(name)
    if what == "size":
        return {"rows": len(rows), "curves": len(curves)}
    if what == "row":
        (row,) = (row for row in rows if row.strong_id.startswith(rest[0]))
        whole = digest([row.json_metadata, dict(row.custom_counts)])
        return [row.decoder, row.shots, row.errors, row.discards, whole]
    (curve,) = (c for c in curves if [c.settings["code"], c.settings["experiment"]] == rest)
    if what == "curve":
        return {"settings": dict(curve.settings), "p_values": list(curve.p_values)}
    if what == "rate":
        rate = curve.rate(settings["p"])
        return [rate.method, *limits(rate.estimate), *limits(rate.sampled), len(rate.doubts)]
    found = (f for f in curve.fractions() if f.weight == settings["weight"])
    return {f.method: [f.shots, f.failures, *limits(f.estimate)] for f in found}
