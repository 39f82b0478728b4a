"""Arguments that several commands share, and the parsing of their values."""

import os
import re
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from qsim_codes.errors import InputError, InputWarning, whole_number

CODE_HELP = (
    "A preset (qrs4, cube, rs4, rs8, rs16, rs32, rs64, paper64, short8, short16, lean8, lean16, "
    "lean32), an exported folder, css:x=FILE,z=FILE[,ccz=FILE], or a description such as "
    "toric3d:size=3 or rs:q=16,a=5/5,b=6/12,lo=5/5,hi=6/6."
)
NOISE_HELP = (
    "code-capacity, phenomenological, circuit or si1000. Rates can be scaled and Z faults "
    "favoured, as in circuit:measure=5,ccz=3,bias=100."
)
# Written out, since the registry is slow to import. A test keeps the two alike.
DECODER_HELP = (
    "staircase, prony, punctured, homological, osd, lookup, ml, bposd or tesseract; or, from the "
    "circuit's error model, dem, matching, relay, bplsd or dem-bposd."
)
# A comma between bare digits, as in 0,1 or 1,5e-3, is a decimal mark in much of the world.
_DECIMAL_COMMA = re.compile(r"(?<![\w.+-])([0-9]+),([0-9]+(?:[eE][+-]?[0-9]+)?)(?![\w.])")

Code = Annotated[str, typer.Argument(metavar="CODE", help=CODE_HELP)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
Rounds = Annotated[
    int, typer.Option(help="Rounds of gauge measurement; ccz runs them on each side of the gate.")
]
Redundancy = Annotated[
    int | None,
    typer.Option(
        help="Redundant checks on each line.  [default: 2, or 0 for a sparse code or code-capacity]"
    ),
]
IdleRatio = Annotated[float, typer.Option(help="Idle noise as a multiple of the model's own.")]
MaxAncillas = Annotated[int | None, typer.Option(help="Reuse at most this many ancillas.")]
GaugeFixing = Annotated[str, typer.Option(metavar="NAME", help="decoded, linear or none.")]
Extraction = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="ancilla, steane, verified, interleaved or products.  [default: as the code and the "
        "noise model need]",
    ),
]
CircuitVersion = Annotated[
    int | None,
    typer.Option(help="1 gives the longer rounds of that version.  [default: the newest]"),
]
Postselect = Annotated[
    str,
    typer.Option(
        metavar="RULE",
        help="none; all, to discard each shot with a detection event; or N, to discard each shot "
        "in which some block needs more than N faults to explain.",
    ),
]
Plugins = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin",
        "--custom-decoders",
        metavar="MODULE:FUNCTION",
        help="A function that gives a dict of your own codes, noise models, extractions, "
        "experiments and decoders, by name.",
    ),
]
Workers = Annotated[int | None, typer.Option(help="Local processes.  [default: one a core]")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the Dask scheduler at tcp://HOST:PORT."),
]
Per = Annotated[str, typer.Option(metavar="UNIT", help="Give rates per shot or per round.")]


def parse_probabilities(texts: Iterable[str]) -> list[float]:
    """The numbers in repeated, comma-separated `--p` options."""
    values = []
    for text in texts:
        for item in re.split(r"[,;\s]+", text.strip(" ,")):
            if re.fullmatch(r"0[0-9]+", item):  # It would otherwise read 0,001 as 0 and 1.
                raise InputError(
                    f"--p {text}: write decimals with a point; a comma separates values"
                )
            try:
                values.append(float(item))
            except ValueError:
                raise InputError(f"--p takes numbers such as 0.001 or 1e-3, not {item!r}") from None
        for first, second in _DECIMAL_COMMA.findall(text):
            warnings.warn(
                f"--p {first},{second} is read as two values, {first} and {second}. For the one "
                f"value {first}.{second}, write a point. For two with no warning, repeat --p.",
                InputWarning,
                stacklevel=2,
            )
    return values


def _is_probability(argument: str) -> bool:
    return bool(re.fullmatch(r"\.?[0-9][0-9.,eE+-]*", argument)) and not os.path.isdir(argument)


def codes_and_probabilities(codes: list[str], p: list[str]) -> tuple[list[str], list[float]]:
    """`--p 0.1 0.2` leaves 0.2 among the codes, and this puts it back."""
    values = parse_probabilities([*p, *filter(_is_probability, codes)])
    codes = [code for code in codes if not _is_probability(code)]
    if not codes:
        raise InputError("name at least one code, such as rs8")
    return codes, values


def parse_count(option: str, text: str) -> int:
    """A whole number, which may be written as 1e6 or 1_000_000."""
    if (number := whole_number(text)) is None:
        raise InputError(f"{option} takes a whole number such as 5000 or 1e6, not {text!r}")
    return number


def report_written(*paths: Path) -> None:
    """Tell a person where the output went. Scripts get only the result, on standard output."""
    if sys.stderr.isatty():
        print(f"Wrote {', '.join(map(str, paths))}", file=sys.stderr)
