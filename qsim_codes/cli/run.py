from pathlib import Path
from typing import Annotated

import typer

from qsim_codes.cli import options


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where output goes.  [default: the study's folder]"),
    ] = None,
) -> None:
    """Run a study file of sweeps or of distillation. Sweeps resume where they stopped."""
    from qsim_codes.cli.reports import sampling_into
    from qsim_codes.studies import load_study

    plan = load_study(study, out_dir=out_dir)
    with sampling_into(plan.out if plan.resumes else None) as progress:
        results = plan.run(workers=workers, scheduler=scheduler, progress=progress)
    if results:
        print(results.table())
    options.report_written(*plan.outputs)
