"""What every command gets as it is registered, so that no option can be left without it."""

import inspect
import re
from collections.abc import Callable
from typing import Any, get_args

import typer
from typer.core import TyperCommand

from qsim_codes.errors import whole_number


def _count(given: object) -> int:
    if (number := whole_number(str(given))) is None:
        raise typer.BadParameter(f"expected a whole number such as 5000 or 1e6, not {given!r}")
    return number


class _Command(TyperCommand):
    """Its help leaves out the Python types that newer versions of Typer put after an argument."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        write = formatter.write_dl
        formatter.write_dl = lambda rows: write(
            [(re.sub(r" <.*>$", "", name), text) for name, text in rows]
        )
        super().format_options(ctx, formatter)


def register(app: typer.Typer, command: Callable[..., None]) -> None:
    """Add a command, whose integer options then take `1e3` too."""
    for parameter in inspect.signature(command).parameters.values():
        kind, option = get_args(parameter.annotation)
        if kind in (int, int | None):
            option.parser, option.metavar = _count, option.metavar or "N"
        elif kind in (float, float | None):
            option.metavar = option.metavar or "NUMBER"
    app.command(cls=_Command)(command)
