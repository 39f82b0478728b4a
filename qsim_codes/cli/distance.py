import dataclasses
import json
from typing import Annotated

import typer

from qsim_codes.cli import options
from qsim_codes.cli.tables import format_bounds, print_table

Effort = Annotated[float, typer.Option(help="How long to search: 1 is about a second per search.")]
Seed = Annotated[int, typer.Option(help="Fixes the random choices of the searches.")]


def distance(
    code: options.Code,
    as_json: options.Json = False,
    block: Annotated[
        int, typer.Option(help="The block (0, 1 or 2) for the distance in qubits.")
    ] = 0,
    effort: Effort = 1.0,
    seed: Seed = 0,
) -> None:
    """Prove lower and upper bounds on the distance.

    Each upper bound is the weight of a logical error that was found. --json prints those errors.
    """
    from qsim_codes.codes import load_code
    from qsim_codes.codes.distances import code_distance

    loaded = load_code(code)
    intervals = code_distance(loaded, block=block, effort=effort, seed=seed)
    if as_json:
        listed = [dataclasses.asdict(interval) for interval in intervals]
        print(json.dumps({"code": loaded.description, "block": block, "intervals": listed}))
        return
    rows = [
        (i.error.upper(), i.scope, i.unit, format_bounds(i.low, i.high), i.proof)
        for i in intervals
        if i.unit == "qubits" or loaded.field_order > 2
    ]
    print_table(
        [("Errors", "Logicals", "Unit", "Distance", "Lower end proved by"), *rows], right=[3]
    )
