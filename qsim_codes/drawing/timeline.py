"""A small circuit, drawn as the SDK formats hold it."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from qsim_codes.circuits.assembly import TooLarge
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.export.exporter import Export, Source, input_files
from qsim_codes.circuits.export.lowering import Lowered
from qsim_codes.circuits.export.program import members
from qsim_codes.circuits.export.sources import Gadget
from qsim_codes.drawing.saving import Figure, check_figure, save
from qsim_codes.drawing.style import COLOURS
from qsim_codes.errors import InputError
from qsim_codes.files import PathLike

MAX_QUBITS = 160
MAX_COLUMNS = 600

_INCHES = 0.2
_COLOURS = {"CCZ": "#B03A00", "T": "#B03A00", "T_DAG": "#B03A00", "M": COLOURS[0], "R": "#777777"}
_LABELS = {"R": "0", "S_DAG": "S†", "T_DAG": "T†"}


@dataclass(frozen=True)
class Placed:
    """A gate with its column in the picture."""

    column: int
    name: str
    qubits: list[int]
    outcome: int | None  # that it gives, or that it waits for


def _too_large(size: str) -> InputError:
    return InputError(
        f"a timeline holds at most {MAX_QUBITS} qubits and {MAX_COLUMNS} columns, and this one has "
        f"{size}. Try a smaller code, --gadget, --redundancy 0 or --max-ancillas."
    )


def place(circuit: Lowered) -> list[Placed]:
    """Each gate in the first column where it crosses no earlier one, and follows its outcome."""
    free = np.zeros(circuit.qubits, np.int64)
    placed: list[Placed] = []
    measured_in: list[int] = []
    for operation in circuit.operations:
        for qubits in operation.qubits.tolist():
            span, outcome = slice(min(qubits), max(qubits) + 1), operation.condition
            column = max(int(free[span].max()), 0 if outcome is None else measured_in[outcome] + 1)
            if column >= MAX_COLUMNS:
                raise _too_large("more columns")
            if operation.name == "M":
                outcome = len(measured_in)
                measured_in.append(column)
            free[span] = column + 1
            placed.append(Placed(column, operation.name, qubits, outcome))
    return placed


def _draw(axes: Axes, gate: Placed) -> None:
    x, colour = gate.column, _COLOURS.get(gate.name, "black")
    *controls, target = gate.qubits
    if controls:
        axes.plot([x, x], [min(gate.qubits), max(gate.qubits)], color=colour, linewidth=0.9)
        dots = gate.qubits if gate.name.endswith("Z") else controls
        axes.plot([x] * len(dots), dots, "o", color=colour, markersize=3.5)
    if gate.name == "CX":
        axes.plot(x, target, "o", color=colour, markerfacecolor="white", markersize=7)
        axes.plot(x, target, "+", color=colour, markersize=7)
    elif not gate.name.endswith("CZ"):
        axes.plot(x, target, "s", color=colour, markerfacecolor="white", markersize=11)
        label = _LABELS.get(gate.name, gate.name[-1])
        if gate.outcome is not None:
            label += f"\n{gate.outcome}"
        size = 7 if gate.outcome is None else 4.5
        axes.text(
            x,
            target + 0.04,
            label,
            color=colour,
            size=size,
            ha="center",
            va="center",
            linespacing=0.9,
        )


def draw_timeline(source: Source, out: PathLike | None = None) -> Figure:
    """Draw a small circuit from left to right, without its noise.

    A box with 0 is a reset. A measurement bears the number of its outcome, and so does a gate
    that acts only if that outcome is 1.

    Args:
        source: The circuit, as for `write_circuit`: an experiment, a gadget or Stim text, say.
        out: A `.png`, `.svg` or `.pdf` file to save the figure in.

    Returns:
        The matplotlib figure, which a notebook shows inline.

    Examples:
        >>> [label.get_text() for label in draw_timeline("H 0\\nCX 0 1").axes[0].get_yticklabels()]
        ['q[0]', 'q[1]']
    """
    check_figure(out, input_files(source))
    experiment = source.experiment if isinstance(source, Gadget) else source
    if isinstance(experiment, Experiment):
        data = sum(block.qubits for block in experiment.blocks())
        if data > MAX_QUBITS:
            raise _too_large(f"{data:,} data qubits")
    try:
        export = Export(source, "qpy", MAX_QUBITS * MAX_COLUMNS)
        names = members(export.registers[0])
    except TooLarge as error:
        raise _too_large("far more") from error
    if len(names) > MAX_QUBITS:
        raise _too_large(f"{len(names):,} qubits")
    gates = place(export.lowered)
    if not gates:
        raise InputError("the circuit has no gates to draw")
    columns = 1 + max(gate.column for gate in gates)
    figure = Figure(figsize=(_INCHES * (columns + 1), _INCHES * len(names)))
    axes = figure.add_axes((0, 0, 1, 1), frame_on=False)
    axes.hlines(range(len(names)), -1, columns, color="#BBBBBB", linewidth=0.7, zorder=0)
    for gate in gates:
        _draw(axes, gate)
    axes.set(xlim=(-1, columns), ylim=(len(names) - 0.5, -0.5), xticks=[])
    axes.set_yticks(range(len(names)), names, size=7)
    axes.tick_params(length=0)
    return save(figure, out)
