from typing import Annotated

import typer

from qsim_codes.cli import options
from qsim_codes.cli.grid import Grid, grid_command


@grid_command
def sweep(
    grid: Grid,
    max_shots: Annotated[
        str, typer.Option(metavar="COUNT", help="Stop a point at this many shots.")
    ] = "100000",
    max_errors: Annotated[
        str | None, typer.Option(metavar="COUNT", help="Or stop it once it has this many errors.")
    ] = None,
) -> None:
    """Sample logical error rates. The same command again resumes."""
    shots = options.parse_count("--max-shots", max_shots)
    errors = None if max_errors is None else options.parse_count("--max-errors", max_errors)

    from qsim_codes.sampling import run_sweep

    results = grid.sample(
        run_sweep,
        decoders=grid.decoder or [None],
        max_shots=shots,
        max_errors=errors,
        custom_decoders=grid.plugins,
    )
    print(results.table(per=grid.per))
    grid.finish(results)
