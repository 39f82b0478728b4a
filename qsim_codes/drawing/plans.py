"""The trade-off among a plan's chains of distillation."""

from matplotlib.axes import Axes

from qsim_codes.distill import Chain, Plan
from qsim_codes.drawing.saving import Figure, check_figure, save
from qsim_codes.drawing.style import COLOURS, add_grid
from qsim_codes.drawing.ticks import label_ticks
from qsim_codes.files import PathLike


def _draw(axes: Axes, plan: Plan, x: str, y: str) -> None:
    def points(chains: list[Chain]) -> tuple[list[float], list[float]]:
        return [getattr(c, x) for c in chains], [getattr(c, y) for c in chains]

    reaching = list(plan.chains)
    short = [chain for chain in plan.frontier if chain.levels and chain.error > plan.target]
    if short:
        axes.plot(*points(short), "o", color="#888888", mfc="none", label="stops short")
    axes.plot(*points(reaching), "s", color=COLOURS[0], label="reaches the target")
    for number, point in enumerate(zip(*points(reaching), strict=True), 1):
        if len(reaching) <= 8 or number in (1, len(reaching)):
            axes.annotate(str(number), point, xytext=(4, 4), textcoords="offset points")
    add_grid(axes)
    if reaching[0].levels:  # With no level, the volume is zero.
        axes.set(xscale="log", yscale="log")


def plot_plan(plan: Plan, out: PathLike | None = None) -> Figure:
    """Draw inputs against error and against volume, for the chains of a plan.

    The numbers beside the points count from the first of `plan.chains`.

    Args:
        plan: What `plan_distillation` found.
        out: A `.png`, `.svg` or `.pdf` file to save the figure in.

    Returns:
        The matplotlib figure, which a notebook shows inline.

    Examples:
        >>> from qsim_codes import plan_distillation
        >>> plot_plan(plan_distillation(1e-3, 1e-9, protocols=["8-to-2"])).get_suptitle()
        'From 0.001 to 1e-09, perfect Cliffords'
    """
    check_figure(out)
    figure = Figure(figsize=(9, 4), layout="constrained")
    by_error, by_volume = figure.subplots(1, 2, sharey=True)
    _draw(by_error, plan, "error", "inputs_per_output")
    _draw(by_volume, plan, "volume_per_output", "inputs_per_output")
    by_error.axvline(plan.target, color=COLOURS[1], linestyle="--", label="target")
    by_error.set_xlabel("Error of each output (upper bound)")
    by_error.set_ylabel(f"{plan.source.upper()} inputs for each output")
    by_error.invert_xaxis()
    by_error.legend(fontsize=8)
    by_volume.set_xlabel("Volume for each output (logical qubits × layers)")
    cliffords = f"Clifford error {plan.clifford_error:g}" if plan.clifford_error else None
    figure.suptitle(f"From {plan.p:g} to {plan.target:g}, {cliffords or 'perfect Cliffords'}")
    label_ticks(figure)
    return save(figure, out)
