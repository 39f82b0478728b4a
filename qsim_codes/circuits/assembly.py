"""Whole experiments, with their detectors and observables. See docs/formats.md for the layout."""

import dataclasses
import functools

import numpy as np
import scipy.sparse
import stim

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.encoders import encoder
from qsim_codes.circuits.experiment import Experiment, require_experiment
from qsim_codes.circuits.extraction.line_states import COPIES
from qsim_codes.circuits.layers import Layer, measurement_layers
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.operations import Operations
from qsim_codes.circuits.preparation.base import Preparation
from qsim_codes.circuits.steps import ApplyGate, Correct, Encode, Measure, ReadOut
from qsim_codes.circuits.text import controlled_flips, instruction, parities
from qsim_codes.codes.base import Basis, require_basis
from qsim_codes.codes.gauge_fixing import GaugeFixer
from qsim_codes.errors import InputError

DEFAULT_MAX_TARGETS = 50_000_000
_TESTS = 6  # the sector of the detectors that test verified ancillas


class TooLarge(InputError):
    @classmethod
    def unless_within(cls, targets: int, limit: int) -> None:
        if targets > limit:
            raise cls(
                f"this circuit would hold about {targets:,} targets, and the limit is {limit:,}. "
                "Raise it with --max-targets; a sweep needs no exported circuit."
            )


def _side_by_side(*matrices: Sparse) -> Sparse:
    return Sparse(scipy.sparse.hstack(matrices, format="csr"))


def _sector(h: int, basis: Basis) -> int:
    return 2 * h + (basis == "z")


def _located(products: Sparse, sector: int, discards: bool, first: int = 0) -> str:
    """Detectors at (their number in the sector, the sector, the round).

    A fourth coordinate means post-selection to sinter, so only those that discard a shot have one.
    """
    lines, mark = parities("", products).splitlines(keepends=True), ", 1" * discards
    return "".join(f"DETECTOR({i}, {sector}, 0{mark}){line}" for i, line in enumerate(lines, first))


def _repeated(body: str, times: int) -> str:
    return body * times if times < 2 else f"REPEAT {times} {{\n{body}}}\n"


class Writer(Operations):
    """Steps as text. One circuit cannot call a decoder, so gauge fixing is a linear feed-forward.

    Attributes:
        pieces: The text so far.
        feed_forwards: Which pieces a decoder's correction would take the place of.
    """

    def __init__(self, experiment: Experiment, *, detectors: bool = True) -> None:
        super().__init__(experiment)
        self.pieces: list[str] = []
        self.feed_forwards: list[int] = []
        self._bases = experiment.steps.bases if detectors else ()
        self._has_measured, self._discards = False, experiment.postselect == "all"

    def add(self, text: str) -> None:
        self.pieces.append(text)

    def add_ccz(self, layer: Layer) -> None:
        # Stim refuses this text, and so cannot skip the gate.
        self.add(layer.busy_text(self.noise))

    def _measured(self, basis: Basis, h: int, of_checks: Sparse) -> Sparse:
        return self.circuit.measured(self.round.products(basis, h, of_checks))

    def _detectors(self, *, first: bool = False, noisy: bool = True) -> str:
        """Block by block and basis by basis: stabilizers against the last round, then relations.

        The tests of verified ancillas come last.
        """
        lines, discards = [], self._discards and noisy
        for h in range(len(self.round.blocks)):
            for basis in self._bases:
                checks = self.round.checks[basis][h]
                stabilizers = self._measured(basis, h, checks.stabilizers)
                compared = stabilizers if first else _side_by_side(stabilizers, stabilizers)
                lines.append(_located(compared, sector := _sector(h, basis), discards))
                if noisy:
                    relations = self._measured(basis, h, checks.relations)
                    lines.append(_located(relations, sector, discards, stabilizers.shape[0]))
        if noisy and lines:
            lines.append(_located(self.circuit.tests, _TESTS, True))
        return "".join(lines) + "SHIFT_COORDS(0, 0, 1)\n" * (noisy and bool(lines))

    @functools.cached_property
    def _noisy_round(self) -> str:
        return "".join(self.circuit.text(self.noise))

    def encode(self, step: Encode) -> None:
        for block, qubits in zip(self.round.blocks, self.round.qubits, strict=True):
            self.add(encoder(block, qubits.start))
        self.add("TICK\n")
        self.begin_noise()
        super().encode(step)

    def add_preparation(self, preparation: Preparation) -> None:
        self.add(preparation.text(self.noise))
        measured = [own.places @ preparation.readout for own in preparation.syndromes]
        for h, own in enumerate(preparation.syndromes):
            relations = gf2.sparse(own.relations @ measured[h])
            self.add(_located(relations, _sector(h, "z"), self._discards))
        self.add(_located(preparation.tests, _TESTS, True) + "SHIFT_COORDS(0, 0, 1)\n")
        for h, own in enumerate(preparation.syndromes):
            flips = self.round.on_block(h, gf2.sparse((own.feed_forward @ measured[h]).T))
            for measurement, qubits in enumerate(gf2.supports(flips)):
                self.add(controlled_flips(preparation.measurements - measurement, qubits))

    def begin_noise(self) -> None:
        """A subclass may add to the encoded state, before its first fault."""

    def measure(self, step: Measure) -> None:
        first = bool(self._bases) and not self._has_measured
        if first:
            self.add(self._noisy_round + self._detectors(first=True))
        self.add(_repeated(self._noisy_round + self._detectors(), step.rounds - first))
        self._has_measured = True

    def correct(self, step: Correct) -> None:
        if self.experiment.gauge_fixing != "none":
            self.feed_forwards.append(len(self.pieces))
            self.add("".join(map(self._feed_forward, range(len(self.round.blocks)))))
        super().correct(step)

    def _feed_forward(self, h: int) -> str:
        fixer = GaugeFixer.of(self.round.blocks[h], self.round.redundancy)
        places = self.round.positions["z"][h][fixer.rows]
        outcomes = gf2.supports(self.circuit.measurements_of(places))
        flips = gf2.supports(self.round.on_block(h, fixer.feed_forward()))
        return "".join(
            controlled_flips(self.circuit.measurements - measurement, qubits)
            for measurements, qubits in zip(outcomes, flips, strict=True)
            for measurement in measurements.tolist()
        )

    def apply_gate(self, step: ApplyGate) -> None:
        super().apply_gate(step)
        if not self._bases or self.experiment.steps.is_unitary:
            self.pieces.pop()  # Nothing follows, so no qubit has to wait.

    def read_out(self, step: ReadOut) -> None:
        steps, (block, *_) = self.experiment.steps, self.round.blocks
        if not (basis := steps.basis):
            if self.experiment.has_perfect_round:
                self.pieces += [*self.circuit.text(Noise()), self._detectors(noisy=False)]
            elif self.experiment.readout:
                self._read_blocks([*map(require_basis, self.experiment.readout)])
            return
        checks = self.round.checks[basis][0]
        self.add(instruction("MX" if basis == "x" else "M", self.round.data))
        self._compare_readout(0, basis, self._discards and steps.keeps_readout)
        if reads_fixed_gauge(self.experiment):
            gauge, first = checks.operators[checks.gauge_rows], checks.stabilizers.shape[0]
            self.add(_located(gauge, _sector(0, basis), False, first))
        logicals = block.logicals(basis)
        for index in range(logicals.shape[0]):
            self.add(parities(f"OBSERVABLE_INCLUDE({index})", logicals[index : index + 1]))

    def _compare_readout(self, h: int, basis: Basis, discards: bool) -> None:
        last_round = self._measured(basis, h, self.round.checks[basis][h].stabilizers)
        now = self.round.on_block(h, self.round.blocks[h].stabilizers(basis))
        self.add(_located(_side_by_side(last_round, now), _sector(h, basis), discards))

    def _read_blocks(self, bases: list[Basis]) -> None:
        data, noise = self.round.data, self.noise
        blocks = [(basis, data[own]) for basis, own in zip(bases, self.round.qubits, strict=True)]
        if noise.z_basis_only and "x" in bases:
            turned = np.concatenate([qubits for basis, qubits in blocks if basis == "x"])
            self.add(Layer("H", turned, len(data)).text(noise))
        for basis, qubits in blocks:
            self.add(measurement_layers(basis, qubits, len(data), noise)[-1].busy_text(noise))
        for h, basis in enumerate(bases):
            self._compare_readout(h, basis, False)


def reads_fixed_gauge(experiment: Experiment) -> bool:
    """Whether the readout has a detector for each Z gauge operator, as it follows their fixing."""
    return experiment.steps.ends_with_correction and experiment.gauge_fixing != "none"


def round_targets(experiment: Experiment) -> int:
    copies = COPIES if experiment.has_verified_ancillas else 1
    return experiment.check_entries() * (4 * copies if experiment.uses_ancillas else 1)


def circuit_targets(experiment: Experiment) -> int:
    """About how many targets the circuit's text holds, found without building it."""
    steps, blocks = experiment.steps, experiment.blocks()
    verbs = [step.verb for step in steps]
    # The encoder and the feed-forward are dense in the qubits.
    dense = sum(block.qubits**2 // 16 for block in blocks)
    targets = dense * (verbs.count("encode") + verbs.count("correct") + steps.is_factory)
    if steps.is_unitary:
        return targets
    a_round = round_targets(experiment)
    readout = blocks[0].operator_entries() // 2 if steps.basis else a_round
    written = 1 + verbs.count("measure") + steps.repeats * experiment.measures_input
    return targets + a_round * written + readout


def as_one_circuit(experiment: Experiment) -> Experiment:
    """The experiment that a single circuit can hold: `decoded` gauge fixing becomes `linear`."""
    if experiment.fixes_gauge and experiment.gauge_fixing == "decoded":
        return dataclasses.replace(experiment, gauge_fixing="linear")
    return experiment


def circuit_text(experiment: Experiment, *, max_targets: int = DEFAULT_MAX_TARGETS) -> str:
    """The experiment in Stim's format, with `CCZ a b c` and `DEPOLARIZE3` where there is a gate.

    One circuit cannot call a decoder, so `decoded` gauge fixing is written as `linear`.

    Args:
        experiment: The experiment.
        max_targets: A circuit with about this many targets or more is refused before it is built.

    Returns:
        The text, which starts with a tag that names the experiment.

    Examples:
        >>> circuit_text(Experiment("cube", "ccz-state")).splitlines()[-1][:18]
        'CCZ 0 8 16 1 9 17 '
    """
    require_experiment(experiment)
    TooLarge.unless_within(circuit_targets(experiment), max_targets)
    writer = Writer(experiment := as_one_circuit(experiment))
    writer.run(experiment.steps)
    return "".join([f"TICK[{experiment.tag()}]\n", *writer.pieces])


def stim_circuit(experiment: Experiment, *, max_targets: int = DEFAULT_MAX_TARGETS) -> stim.Circuit:
    """An experiment that has no CCZ, as a Stim circuit.

    Args:
        experiment: A memory, `gauge-fix`, or any other experiment without the gate.
        max_targets: As for `circuit_text`.

    Returns:
        The circuit, with its detectors and observables.

    Examples:
        >>> stim_circuit(Experiment("rs8", "memory-x", rounds=3)).num_observables
        12
    """
    require_experiment(experiment)
    if ApplyGate() in experiment.steps:
        raise InputError(f"Stim has no CCZ gate: use circuit_text for {experiment.name}")
    return stim.Circuit(circuit_text(experiment, max_targets=max_targets))


def tagged_experiment(circuit: stim.Circuit) -> Experiment:
    """The experiment that a circuit's tag names."""
    for operation in circuit:
        if experiment := Experiment.from_tag(operation.tag):
            return experiment
    raise InputError("the circuit has no qsim-codes tag, so it does not say which experiment it is")
