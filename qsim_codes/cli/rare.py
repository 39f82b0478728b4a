from typing import Annotated

import typer

from qsim_codes.cli import options
from qsim_codes.cli.grid import Grid, grid_command


@grid_command
def rare(
    grid: Grid,
    precision: Annotated[
        float, typer.Option(metavar="SHARE", help="Stop once every interval is this narrow.")
    ] = 0.1,
    max_shots: Annotated[
        str, typer.Option(metavar="COUNT", help="The most fixed-weight shots for each curve.")
    ] = "100000",
    max_descents: Annotated[
        str, typer.Option(metavar="COUNT", help="The most runs of splitting; 0 turns it off.")
    ] = "64",
    chains: Annotated[int, typer.Option(help="Failing fault sets in each descent.")] = 256,
    moves: Annotated[int, typer.Option(help="Metropolis moves for a chain at a weight.")] = 100,
    decoder_p: Annotated[
        float, typer.Option(metavar="P", help="The p that a decoder with priors assumes.")
    ] = 1e-3,
    weights: Annotated[
        bool, typer.Option("--weights", help="Also print the failing fraction at each weight.")
    ] = False,
) -> None:
    """Estimate rates too small for a sweep. The same command again resumes."""
    shots = options.parse_count("--max-shots", max_shots)
    descents = options.parse_count("--max-descents", max_descents)

    from qsim_codes.sampling import rare_curves, run_rare
    from qsim_codes.sampling.results.rare.tables import fraction_tables, rare_table

    results = grid.sample(
        run_rare,
        decoders=grid.decoder or [None],
        custom_decoders=grid.plugins,
        precision=precision,
        max_shots=shots,
        max_descents=descents,
        chains=chains,
        moves=moves,
        decoder_p=decoder_p,
    )
    curves = rare_curves(results)
    print(rare_table(curves, grid.per, precision))
    if weights:
        for table in fraction_tables(curves):
            print(f"\n{table}")
    grid.finish(results)
