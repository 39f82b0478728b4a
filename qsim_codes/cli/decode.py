import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from qsim_codes.cli import options
from qsim_codes.errors import InputError, InputWarning

_FORMAT_HELP = "A Stim format: 01, b8, dets, hits, r8 or ptb64."


def decode(
    circuit: Annotated[
        list[Path],
        typer.Option(
            metavar="FILE",
            help="The circuit that was run, as `circuit` wrote it, or its .json layout.",
        ),
    ],
    events: Annotated[
        list[Path],
        typer.Option("--in", metavar="FILE", help="Detection events, or measurement records."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write the predicted observable flips."),
    ] = None,
    measurements: Annotated[
        bool,
        typer.Option("--measurements", help="The input holds raw outcomes, as from stim sample."),
    ] = False,
    in_format: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help=f"{_FORMAT_HELP} Or qiskit, for counts or memory; it implies --measurements.",
        ),
    ] = "01",
    out_format: Annotated[str, typer.Option(metavar="NAME", help=_FORMAT_HELP)] = "01",
    decoder: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"{options.DECODER_HELP}  [default: the code's own]"),
    ] = None,
    code: Annotated[
        str | None,
        typer.Option(
            "--code",
            metavar="CODE",
            help="The circuit's code, if its files have moved and are not near the circuit.",
        ),
    ] = None,
    gave_up_out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write one line per shot: 1 if the decoder gave up, else 0."
        ),
    ] = None,
    logicals_out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the corrected logical readout. Needs --measurements."
        ),
    ] = None,
    corrections_out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the correction: X bits for the data, then Z bits. Needs --measurements.",
        ),
    ] = None,
    discarded_out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Gets 1 for each shot that is to be left out, else 0."),
    ] = None,
    postselect: Annotated[
        str | None,
        typer.Option(
            metavar="RULE", help="none, all or N, as for sweep.  [default: the circuit's]"
        ),
    ] = None,
    fidelity: Annotated[
        bool,
        typer.Option(
            "--fidelity",
            help="Print a bound on the CCZ state's fidelity. Give --circuit and --in three times, "
            "for the readouts xzz, zxz and zzx.",
        ),
    ] = False,
) -> None:
    """Decode shots that were sampled elsewhere.

    It predicts each shot's observable flips, from detection events or from measurement records.
    """
    outputs = [out, gave_up_out, logicals_out, corrections_out, discarded_out]
    shared: dict[str, Any] = {
        "decoder": decoder,
        "code": code,
        "in_format": in_format,
        "postselect": postselect,
    }
    if fidelity:
        if any(outputs):
            raise InputError("--fidelity prints its result, and writes no file")
        if len(circuit) != len(events):
            raise InputError(
                f"each --circuit needs its --in: there are {len(circuit)} and {len(events)}"
            )

        from qsim_codes.sampling import fidelity_of_files

        print(fidelity_of_files(zip(circuit, events, strict=True), **shared))
        return
    if out is None:
        raise InputError("say where the predictions go with --out, or ask for --fidelity")
    if max(len(circuit), len(events)) > 1:
        message = "only the last --circuit and --in are decoded. Several are for --fidelity."
        warnings.warn(message, InputWarning, stacklevel=1)

    from qsim_codes.sampling import decode_file

    gave_up = decode_file(
        circuit[-1],
        events[-1],
        out,
        **shared,
        out_format=out_format,
        measurements=measurements,
        gave_up_out=gave_up_out,
        logicals_out=logicals_out,
        corrections_out=corrections_out,
        discarded_out=discarded_out,
    )
    if gave_up.any():
        hint = "" if gave_up_out else " --gave-up-out lists them."
        print(
            f"The decoder gave up on {gave_up.sum():,} of {len(gave_up):,} shots, whose "
            f"predictions are guesses.{hint}",
            file=sys.stderr,
        )
    options.report_written(*filter(None, outputs))
