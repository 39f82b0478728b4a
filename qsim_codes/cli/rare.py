from pathlib import Path
from typing import Annotated

import typer

from qsim_codes.cli import options


def rare(
    codes: options.Codes,
    experiment: options.SampledExperiment,
    noise: options.Noise,
    p: options.Probabilities,
    out: options.Results,
    rounds: options.Rounds = 1,
    decoder: options.Decoders = None,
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
    """Estimate rates too small for a sweep. The same command again resumes."""
    codes, values = options.codes_and_probabilities(codes, p)
    shots = options.parse_count("--max-shots", max_shots)
    descents = options.parse_count("--max-descents", max_descents)

    from qsim_codes.cli.rare_reports import print_fractions, print_rare_rates
    from qsim_codes.cli.reports import check_reporting, sampling_into
    from qsim_codes.sampling import rare_curves, run_rare
    from qsim_codes.sampling.plugins import experiment_grid, load_plugins, look_up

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
        results = run_rare(
            experiments,
            out,
            decoders=[look_up(name, plugins) for name in decoder] if decoder else [None],
            precision=precision,
            max_shots=shots,
            max_descents=descents,
            chains=chains,
            moves=moves,
            decoder_p=decoder_p,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    curves = rare_curves(results)
    print_rare_rates(curves, per, precision)
    if weights:
        print_fractions(curves)
    if plot is not None:
        from qsim_codes.drawing import plot_results

        plot_results(results, plot, per=per)
    options.report_written(*filter(None, [out, plot]))
