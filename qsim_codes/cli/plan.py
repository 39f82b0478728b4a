import decimal
import json
from pathlib import Path
from typing import Annotated

import typer

from qsim_codes.cli import options
from qsim_codes.cli.distill import CliffordError
from qsim_codes.cli.distill_output import rounded
from qsim_codes.cli.tables import print_table


def plan(
    p: Annotated[float, typer.Option("--p", metavar="P", help="The error of each input.")],
    target: Annotated[float, typer.Option(metavar="P", help="The error allowed in each output.")],
    protocols: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PROTOCOL",
            help="What a level may run, as for `distill`. `default` stands for the built-in list.",
        ),
    ] = None,
    source: Annotated[
        str, typer.Option("--from", metavar="STATE", help="The state that goes in: ccz or t.")
    ] = "ccz",
    state: Annotated[
        str, typer.Option("--to", metavar="STATE", help="The state that comes out: ccz or t.")
    ] = "ccz",
    clifford_error: CliffordError = 0.0,
    max_levels: Annotated[int, typer.Option(help="The most levels in a chain.")] = 5,
    shots: Annotated[
        str | None,
        typer.Option(
            metavar="COUNT",
            help="Measure acceptance past a decoder's guarantee, with COUNT shots a weight.",
        ),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the trade-off.")] = None,
    as_json: options.Json = False,
) -> None:
    """Find the cheapest distillation proven to reach a target error."""
    count = 0 if shots is None else options.parse_count("--shots", shots)

    from qsim_codes.distill import DEFAULT_PROTOCOLS, load_protocol, plan_distillation

    names = [
        name
        for given in protocols or ["default"]
        for name in (DEFAULT_PROTOCOLS if given.lower() == "default" else [given])
    ]
    loaded = [load_protocol(name) for name in names]
    if plot is not None:
        from qsim_codes.drawing.plans import plot_plan
        from qsim_codes.drawing.saving import check_figure

        check_figure(plot)
    found = plan_distillation(
        p,
        target,
        protocols=loaded,
        source=source,
        state=state,
        clifford_error=clifford_error,
        max_levels=max_levels,
        shots=count,
    )
    if plot is not None:
        plot_plan(found, plot)
        options.report_written(plot)
    if as_json:
        print(json.dumps([chain.as_dict() for chain in found.chains]))
        return
    rows = [("", "Error", "Inputs", "Volume", "Gates", "Gamma", "Batch", "Levels")]
    for number, chain in enumerate(found.chains, 1):
        error = rounded(chain.error, decimal.ROUND_CEILING, 3)
        costs = chain.inputs_per_output, chain.volume_per_output, chain.gates_per_output
        inputs, volume, gates = (rounded(cost, decimal.ROUND_CEILING, 4) for cost in costs)
        gamma = "" if chain.gamma is None else f"{chain.gamma:.3f}"
        rows.append(
            (str(number), error, inputs, volume, gates, gamma, str(chain.batch), str(chain))
        )
    print_table(rows, right=range(7))
    print("\nUpper bounds for each accepted output. Volume is in logical qubits times layers.")
    if count:
        print("Past a decoder's guarantee, acceptance is the lower end of a 95% interval.")
