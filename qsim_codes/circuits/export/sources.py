"""Experiments and their gadgets as programs, with the meaning of each qubit and outcome."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.circuits.assembly import (
    TooLarge,
    Writer,
    as_one_circuit,
    circuit_targets,
    round_targets,
)
from qsim_codes.circuits.encoders import state_encoder
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.export.acceptance import acceptance_rule
from qsim_codes.circuits.export.program import Program
from qsim_codes.circuits.extraction.base import RoundCircuit
from qsim_codes.circuits.extraction.interleaved import Interleaved
from qsim_codes.circuits.operations import with_ancillas
from qsim_codes.circuits.procedures import PROCEDURES
from qsim_codes.circuits.rounds import Round
from qsim_codes.circuits.steps import ApplyGate, Correct, Discard, Measure, Step, Steps
from qsim_codes.codes.base import BASES
from qsim_codes.errors import InputError, require_name

# Each gadget, the experiment that it is usually cut from, and the step that an experiment needs.
GADGETS = {
    "encoder": ("memory-z", None),
    "gauge-measurement": ("memory-z", Measure.verb),
    "gauge-fixing": ("gauge-fix", Correct.verb),
    "transversal-ccz": ("ccz", ApplyGate.verb),
    "before-decoder": ("gauge-fix", Correct.verb),
    "after-decoder": ("gauge-fix", Correct.verb),
}
_DETECTOR = re.compile(r"^DETECTOR.*\n", re.MULTILINE)


@dataclass(frozen=True)
class Gadget:
    """One part of an experiment, on its blocks and under its noise. See docs/sdks.md.

    Args:
        experiment: The experiment to cut it from.
        name: `encoder`, `gauge-measurement`, `gauge-fixing` (the rounds, then linear feed-forward)
            or `transversal-ccz`; or `before-decoder` and `after-decoder`, the two segments of the
            experiment around its decoded gauge correction.

    Examples:
        >>> from qsim_codes.circuits import qiskit_circuit
        >>> dict(qiskit_circuit(Gadget(Experiment("rs4", "ccz"), "transversal-ccz")).count_ops())
        {'ccz': 48}
    """

    experiment: Experiment
    name: str

    def __post_init__(self) -> None:
        vars(self)["name"] = require_name("gadget", self.name, GADGETS)
        experiment, (_, verb) = self.experiment, GADGETS[self.name]
        if not isinstance(experiment, Experiment):
            raise InputError(f"a gadget is cut from an Experiment, not from {experiment!r}")
        if verb and verb not in (step.verb for step in experiment.steps):
            kinds = [k for k, steps in PROCEDURES.items() if verb in (s.verb for s in steps(1))]
            raise InputError(f"{experiment.name} has no {self.name}: use {' or '.join(kinds)}")
        mode, is_segment = experiment.gauge_fixing, self.name.endswith("-decoder")
        if is_segment and mode != "decoded":
            raise InputError(f"{self.name} is a segment of decoded gauge fixing, not of {mode!r}")
        if is_segment and experiment.steps.count(Correct()) > 1:
            raise InputError(
                f"{experiment.name} calls the decoder twice, so it has no two segments"
            )
        if is_segment and experiment.steps.is_factory:
            raise InputError(f"{experiment.name} prepares its input, so it has no two segments")
        if self.name == "gauge-fixing" and mode == "none":
            raise InputError("the gauge-fixing gadget cannot have its gauge fixing set to 'none'")


def _measured_rounds(experiment: Experiment, gadget: str | None) -> range:
    """The rounds that a circuit holds, numbered as in the whole experiment."""
    steps = experiment.steps
    before, total = steps.until_correction.rounds, steps.rounds
    total += experiment.has_perfect_round
    return {
        None: range(total),
        "gauge-measurement": range(experiment.rounds),
        "gauge-fixing": range(experiment.rounds),
        "before-decoder": range(before),
        "after-decoder": range(before, total),
    }.get(gadget, range(0))


def _targets(experiment: Experiment, gadget: str | None) -> int:
    if gadget == "transversal-ccz":
        return 6 * experiment.load_code().physical_ccz
    if gadget == "encoder":
        return sum(block.qubits**2 // 8 for block in experiment.blocks())
    if gadget == "gauge-measurement":
        return round_targets(experiment)
    return circuit_targets(experiment)


def _text(experiment: Experiment, gadget: str | None) -> tuple[str, RoundCircuit, dict[str, Any]]:
    """The text after the tag, the round in it, and what the layout should say of this gadget."""
    alone: dict[str | None, list[Step]] = {
        "encoder": [],
        "gauge-measurement": [Measure(experiment.rounds)],
        "gauge-fixing": [Measure(experiment.rounds), Correct()],
        "transversal-ccz": [ApplyGate()],
    }
    writer = Writer(experiment, detectors=gadget not in alone)
    writer.run(alone.get(gadget, experiment.steps))
    pieces, round_ = writer.pieces, writer.round
    about: dict[str, Any] = {}
    if gadget == "encoder":
        for block, qubits in zip(round_.blocks, round_.qubits, strict=True):
            text, inputs = state_encoder(block, qubits.start)
            pieces.append(text)
            about.setdefault("inputs", []).append(inputs.tolist())
    elif gadget == "before-decoder":
        pieces = pieces[: writer.feed_forwards[0]]
    elif gadget == "after-decoder":  # Its detectors would look back into the other segment.
        pieces = [_DETECTOR.sub("", piece) for piece in pieces[writer.feed_forwards[0] + 1 :]]
    return "".join(pieces), writer.circuit, about


def _checks(circuit: RoundCircuit) -> list[dict[str, Any]]:
    """What each check of a round is, and its measurements unless it has the one in its place."""
    round_, found = circuit.round, {}
    measured = gf2.supports(circuit.measurements_of(np.arange(round_.outcomes)))
    for basis in BASES:
        for h, checks in enumerate(round_.checks[basis]):
            supports = gf2.supports(round_.on_block(h, checks.operators))
            for place, qubits in zip(round_.positions[basis][h].tolist(), supports, strict=True):
                found[place] = {"basis": basis, "block": h, "qubits": np.sort(qubits).tolist()}
                if measured[place].tolist() != [place]:
                    found[place]["measurements"] = measured[place].tolist()
    return [found[place] for place in range(round_.outcomes)]


def _active_logicals(round_: Round) -> dict[str, list[list[int]]]:
    return {
        basis: [
            qubits.tolist()
            for h, block in enumerate(round_.blocks)
            if round_.code.logical_ccz
            for qubits in gf2.supports(
                round_.on_block(h, block.logicals(basis, block.active_qubits))
            )
        ]
        for basis in BASES
    }


def experiment_program(
    experiment: Experiment, gadget: str | None, *, ancillas: bool, max_targets: int
) -> Program:
    """The program of an experiment or of one gadget. With `ancillas`, no check is an `MPP`."""
    if gadget in (None, "gauge-fixing"):
        experiment = as_one_circuit(experiment)
    written = with_ancillas(experiment) if ancillas else experiment
    if written is not experiment and written.extraction == "interleaved":
        # The experiment's decoder reads the outcomes in the order of its Pauli products.
        written = dataclasses.replace(experiment, extraction=Interleaved(in_order=True))
    TooLarge.unless_within(_targets(written, gadget), max_targets)
    text, circuit, about = _text(written, gadget)

    steps, rounds = experiment.steps, _measured_rounds(experiment, gadget)
    qubits = {f"block{h}": block.qubits for h, block in enumerate(circuit.round.blocks)}
    preparation = written.preparation() if steps.is_factory and gadget is None else None
    bits = {"preparation": preparation.measurements} if preparation else {}
    bits |= {f"round{number}": circuit.measurements for number in rounds}
    if rounds or gadget == "after-decoder":  # The two segments have the same qubits.
        qubits["ancilla"] = circuit.ancillas
        about["checks"] = _checks(circuit)
        if circuit.verified:
            about["ancilla_tests"] = [row.tolist() for row in gf2.supports(circuit.tests)]
    if preparation:
        widest = max(layer.live for layer in preparation.layers())
        qubits["ancilla"] = max(qubits["ancilla"], widest - len(circuit.round.data))
    if (basis := steps.basis or experiment.readout) and gadget in (None, "after-decoder"):
        bits["readout"] = len(circuit.round.data)
        about["readout_basis"] = basis
    if gadget is None and (preparation or experiment.postselect == "all"):
        about["accept_if_even"] = acceptance_rule(experiment, circuit, preparation, max_targets)
    if discards := [i for i, step in enumerate(steps) if step == Discard()]:
        about["postselected_rounds"] = Steps(steps[: discards[-1]]).rounds
    tag = experiment.tag() + (f"&gadget={gadget}" if gadget else "")
    about = {"tag": tag, "experiment": experiment.metadata(), "gadget": gadget, **about}
    about["active_logicals"] = _active_logicals(circuit.round)
    if (code := circuit.round.code).logical_ccz and not code.logical_gate.is_diagonal:
        about["logical_tensor"] = code.logical_gate.terms.tolist()
    return Program(f"TICK[{tag}]\n{text}", qubits=qubits, bits=bits, about=about)
