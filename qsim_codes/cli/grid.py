"""What `sweep` and `rare` share: the options for a grid of experiments, and their use."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qsim_codes.cli import options
from qsim_codes.outputs import Kind, Output, check_outputs

if TYPE_CHECKING:
    from qsim_codes.sampling import Results


@dataclass
class Grid:
    """Each field is an option. The help lists a command's own options at `KW_ONLY`."""

    codes: Annotated[list[str], typer.Argument(metavar="CODE", help=options.CODE_HELP)]
    experiment: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="memory-x, memory-z, gauge-fix, ccz, factory, residual-x or residual-z.",
        ),
    ]
    noise: Annotated[str, typer.Option(metavar="NAME", help=options.NOISE_HELP)]
    p: Annotated[
        list[str],
        typer.Option(
            "--p", metavar="P", help="The noise's strength: repeated, or a list 1e-3,2e-3."
        ),
    ]
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to add results to.")]
    rounds: options.Rounds = 1
    decoder: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help=f"{options.DECODER_HELP} Repeat it to compare.  [default: each code's own]",
        ),
    ] = None
    _: KW_ONLY
    seed: Annotated[int | None, typer.Option(help="Fixes the counts.  [default: random]")] = None
    workers: options.Workers = None
    scheduler: options.Scheduler = None
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw a .png, .svg or .pdf figure.")
    ] = None
    per: options.Per = "shot"
    redundancy: options.Redundancy = None
    idle_ratio: options.IdleRatio = 1.0
    max_ancillas: options.MaxAncillas = None
    gauge_fixing: options.GaugeFixing = "decoded"
    extraction: options.Extraction = None
    circuit_version: options.CircuitVersion = None
    plugin: options.Plugins = None
    postselect: options.Postselect = "none"

    def __post_init__(self) -> None:
        self.codes, self.p_values = options.codes_and_probabilities(self.codes, self.p)

    @functools.cached_property
    def plugins(self) -> Mapping[str, Any]:
        from qsim_codes.sampling.plugins import load_plugins

        return load_plugins(self.plugin or [], Path.cwd())

    def sample(self, run: "Callable[..., Results]", **arguments: Any) -> "Results":
        """Call `run_sweep` or `run_rare` on the grid, with the arguments that are its own."""
        from qsim_codes.circuits.settings import SETTINGS
        from qsim_codes.cli.reports import sampling_into
        from qsim_codes.sampling.plugins import named_experiment
        from qsim_codes.sampling.results.estimates import check_unit

        settings = {key: getattr(self, key) for key in SETTINGS if key not in ("p", "readout")}
        experiments = [
            named_experiment(self.plugins, code, self.experiment, p=p, **settings)
            for code in self.codes
            for p in self.p_values
        ]
        # A table or a figure that cannot be made is refused before any time is spent.
        self.per = check_unit(self.per)
        if self.plot is not None:
            from qsim_codes.drawing.curves import check_plot

            check_plot(self.plot, self.p_values)
        check_outputs(Output(self.out, Kind.RESULTS), self.plot)
        arguments.update(seed=self.seed, workers=self.workers, scheduler=self.scheduler)
        with sampling_into(self.out) as progress:
            return run(experiments, self.out, progress=progress, **arguments)

    def finish(self, results: "Results") -> None:
        """Draw the figure, if one is wanted, and say where the output went."""
        if self.plot is not None:
            from qsim_codes.drawing import plot_results

            plot_results(results, self.plot, per=self.per)
        options.report_written(*filter(None, [self.out, self.plot]))


def grid_command(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `Grid` in place of its first parameter, which gets them."""
    shared = inspect.signature(Grid).parameters
    _, *own = inspect.signature(function).parameters.values()

    @functools.wraps(function)
    def command(**given: Any) -> None:
        grid = Grid(**{name: given.pop(name) for name in shared})
        function(grid, **given)

    parameters = sorted([*shared.values(), *own], key=lambda parameter: parameter.kind)
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return command
