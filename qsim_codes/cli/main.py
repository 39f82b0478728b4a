"""The `qsim-codes` command.

Each command is a function in a file of its own. Those files import the library inside the
function, so that `--help` does not wait for Numba.
"""

import sys
import warnings
from typing import Annotated

import typer

from qsim_codes import __version__
from qsim_codes.cli import (
    circuit,
    decode,
    distance,
    distill,
    draw,
    expansion,
    export,
    info,
    plan,
    plot,
    rare,
    run,
    search,
    sweep,
    verify,
)
from qsim_codes.cli.registration import register
from qsim_codes.errors import InputError, InputWarning
from qsim_codes.files import tracking_inputs

COMMANDS = (
    info.info,
    verify.verify,
    distance.distance,
    search.search,
    expansion.expansion,
    expansion.soundness,
    export.export,
    circuit.circuit,
    decode.decode,
    draw.draw,
    sweep.sweep,
    rare.rare,
    run.run,
    plot.plot,
    distill.distill,
    plan.plan,
)

# Without rich markup, square brackets in help and in echoed arguments stay as they are.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in COMMANDS:
    register(app, command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"qsim-codes {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Quantum product codes with transversal CCZ gates: codes, circuits, decoding and sweeps."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit: with 2 for bad input, and 1 for a failure of the machine."""
    # A narrow encoding must not turn a message into a crash.
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(action="default", category=InputWarning), tracking_inputs():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="qsim-codes")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except (OSError, MemoryError) as error:
        print(f"Error: {error if isinstance(error, OSError) else 'out of memory'}", file=sys.stderr)
        sys.exit(1)
