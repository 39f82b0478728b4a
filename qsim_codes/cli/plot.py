from pathlib import Path
from typing import Annotated

import typer

from qsim_codes.cli import options
from qsim_codes.errors import InputError
from qsim_codes.outputs import check_outputs


def _conditions(texts: list[str]) -> dict[str, list[object]]:
    conditions: dict[str, list[object]] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--where takes KEY=VALUE, such as code=rs8, not {text!r}")
        conditions.setdefault(key.strip(), []).append(value.strip())
    return conditions


def plot(
    files: Annotated[
        list[Path], typer.Argument(metavar="STATS.csv", help="Results in sinter's CSV format.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .png, .svg or .pdf file.")],
    per: options.Per = "shot",
    x: Annotated[
        str,
        typer.Option(
            "--x",
            metavar="AXIS",
            help="p or rounds; or acceptance or volume, for the trade-off of post-selection.",
        ),
    ] = "p",
    y: Annotated[
        str, typer.Option("--y", metavar="AXIS", help="rate, or residual for the mean weight left.")
    ] = "rate",
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Keep only these rows. Repeat a key to allow more."),
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="[default: the settings that curves share]")
    ] = None,
    break_even: Annotated[bool, typer.Option(help="Draw the rate of one bare qubit, p.")] = True,
    crossings: Annotated[bool, typer.Option(help="Mark where curves cross.")] = True,
) -> None:
    """Draw error rates or residual weights, and print their numbers."""
    check_outputs(out, inputs=files)
    conditions = _conditions(where or [])

    from qsim_codes.drawing import plot_results
    from qsim_codes.drawing.saving import check_name
    from qsim_codes.sampling import Results, read_results
    from qsim_codes.sampling.results.curves import select

    check_name(out)
    results = read_results(*files)
    if not results:
        raise InputError(f"there are no results in {', '.join(map(str, files))}")
    results = Results(select(results, conditions))
    plot_results(
        results, out, per=per, x=x, y=y, title=title, break_even=break_even, crossings=crossings
    )
    print(results.table(per=per, x="rounds" if x.strip().lower() == "rounds" else "p"))
    options.report_written(out)
