from pathlib import Path
from typing import Annotated

import typer

from qsim_codes.cli import options


def export(
    code: options.Code,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    max_entries: Annotated[
        str | None,
        typer.Option(
            metavar="COUNT", help="The most non-zero entries to write.  [default: 50 million]"
        ),
    ] = None,
) -> None:
    """Write a code's operators as Matrix Market files."""
    from qsim_codes.codes.exported import DEFAULT_MAX_ENTRIES, export_code

    limit = options.parse_count("--max-entries", max_entries or str(DEFAULT_MAX_ENTRIES))
    export_code(code, out, max_entries=limit)
    options.report_written(out)
