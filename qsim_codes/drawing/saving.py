"""How every figure gets to a file, or into a notebook."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib.figure
import matplotlib.text

from qsim_codes.errors import InputError
from qsim_codes.files import PathLike, replacing
from qsim_codes.outputs import check_outputs

# With no date inside, the same results give the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
# Journals refuse Type 3 fonts, which are matplotlib's default.
_SETTINGS: Any = {"pdf.fonttype": 42, "svg.hashsalt": "qsim-codes", "text.usetex": False}
_PRINT_DPI, _SCREEN_DPI = 300, 110
_PAGE_AREA = 100  # square inches; a larger figure gets half the resolution, to spare memory


class Figure(matplotlib.figure.Figure):
    """A matplotlib figure that a notebook shows as a cell's value, with no need for pyplot."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        _write(self, picture, "png", _SCREEN_DPI)
        return picture.getvalue()


def _write(figure: Figure, file: Path | io.BytesIO, kind: str, dpi: int) -> None:
    with matplotlib.rc_context(_SETTINGS):
        figure.savefig(file, format=kind, dpi=dpi, bbox_inches="tight", metadata=_METADATA[kind])


def _format(path: PathLike) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def check_name(out: PathLike | None) -> None:
    """Refuse a name that a figure cannot be saved under, before any time is spent on it."""
    if out is not None and _format(out) not in _METADATA:
        raise InputError(f"a figure's name must end in .png, .svg or .pdf, unlike {out}")


def check_figure(out: PathLike | None, inputs: Iterable[PathLike] = ()) -> None:
    """`check_name`, and the rule for all outputs."""
    check_name(out)
    check_outputs(out, inputs=inputs)


def save(figure: Figure, out: PathLike | None) -> Figure:
    """Finish the figure and, if `out` names a file, write it there whole or not at all."""
    for text in figure.findobj(matplotlib.text.Text):
        text.set_usetex(False)  # A user's own settings must not send names through LaTeX.
    if out is not None:
        is_large = figure.get_size_inches().prod() > _PAGE_AREA
        with replacing(out) as scratch:
            _write(figure, scratch, _format(out), _PRINT_DPI // 2 if is_large else _PRINT_DPI)
    return figure
