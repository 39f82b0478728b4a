from pathlib import Path
from typing import Annotated

import typer

from qsim_codes.cli import options


def sweep(
    codes: options.Codes,
    experiment: options.SampledExperiment,
    noise: options.Noise,
    p: options.Probabilities,
    out: options.Results,
    rounds: options.Rounds = 1,
    decoder: options.Decoders = None,
    max_shots: Annotated[
        str, typer.Option(metavar="COUNT", help="Stop a point at this many shots.")
    ] = "100000",
    max_errors: Annotated[
        str | None, typer.Option(metavar="COUNT", help="Or stop it once it has this many errors.")
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    plot: options.Plot = None,
    per: options.Per = "shot",
    redundancy: options.Redundancy = None,
    idle_ratio: options.IdleRatio = 1.0,
    max_ancillas: options.MaxAncillas = None,
    gauge_fixing: options.GaugeFixing = "decoded",
    extraction: options.Extraction = None,
    plugin: options.Plugins = None,
) -> None:
    """Sample logical error rates. The same command again resumes."""
    codes, values = options.codes_and_probabilities(codes, p)
    shots = options.parse_count("--max-shots", max_shots)
    errors = None if max_errors is None else options.parse_count("--max-errors", max_errors)

    from qsim_codes.cli.reports import check_reporting, sampling_into
    from qsim_codes.sampling import run_sweep
    from qsim_codes.sampling.plugins import experiment_grid, load_plugins

    plugins = load_plugins(plugin or [], Path.cwd())
    experiments = experiment_grid(
        plugins,
        codes,
        experiment,
        values,
        noise=noise,
        rounds=rounds,
        redundancy=redundancy,
        idle_ratio=idle_ratio,
        max_ancillas=max_ancillas,
        gauge_fixing=gauge_fixing,
        extraction=extraction,
    )
    check_reporting(out, plot, per, values)
    with sampling_into(out) as progress:
        results = run_sweep(
            experiments,
            out,
            decoders=decoder or [None],
            max_shots=shots,
            max_errors=errors,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            custom_decoders=plugins,
            progress=progress,
        )
    print(results.table(per=per))
    if plot is not None:
        from qsim_codes.drawing import plot_results

        plot_results(results, plot, per=per)
    options.report_written(*filter(None, [out, plot]))
