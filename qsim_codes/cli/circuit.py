from pathlib import Path
from typing import Annotated

import typer

from qsim_codes.cli import options
from qsim_codes.errors import InputError, require_name

ExperimentName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="memory-x, memory-z, gauge-fix, ccz, factory or ccz-state."),
]
GadgetName = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="One step only: encoder, gauge-measurement, gauge-fixing or transversal-ccz; or a "
        "segment of fault-tolerant gauge fixing: before-decoder or after-decoder.",
    ),
]


def experiment_name(experiment: str | None, gadget: str | None) -> str:
    """The experiment that was named, or the one that the gadget is usually cut from."""
    if experiment is not None:
        return experiment
    if gadget is None:
        raise InputError("say which circuit: add --experiment, or --gadget for one step")

    from qsim_codes.circuits.export.sources import GADGETS

    return GADGETS[require_name("gadget", gadget, GADGETS)][0]


def circuit(
    code: options.Code,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The file to write. FILE.json gets its layout.")
    ],
    experiment: ExperimentName = None,
    gadget: GadgetName = None,
    noise: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"{options.NOISE_HELP}  [default: none]")
    ] = None,
    p: Annotated[
        list[str] | None, typer.Option("--p", metavar="P", help="The noise's strength.")
    ] = None,
    rounds: options.Rounds = 1,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="stim, clifft, tsim, qasm3, qasm2, braket or qpy, or dem for the detector error "
            "model.  [default: by the suffix .qasm, .qasm2, .qpy or .dem, or else stim]",
        ),
    ] = None,
    redundancy: options.Redundancy = None,
    idle_ratio: options.IdleRatio = 1.0,
    max_ancillas: options.MaxAncillas = None,
    gauge_fixing: options.GaugeFixing = "decoded",
    max_targets: Annotated[
        str | None,
        typer.Option(metavar="COUNT", help="Raise the limit on the circuit's size."),
    ] = None,
    extraction: options.Extraction = None,
    plugin: options.Plugins = None,
    circuit_version: options.CircuitVersion = None,
    postselect: options.Postselect = "none",
    readout: Annotated[
        str | None,
        typer.Option(
            metavar="BASES",
            help="End ccz or factory by measuring each block in a basis, such as xzz. "
            "`decode --fidelity` takes xzz, zxz and zzx.",
        ),
    ] = None,
) -> None:
    """Write an experiment or a gadget for Stim or another SDK."""
    values = options.parse_probabilities(p or [])
    if len(values) > 1:
        raise InputError(f"a circuit has one value of --p, not {len(values)}")

    from qsim_codes.circuits import Gadget, write_circuit
    from qsim_codes.sampling.plugins import load_plugins, named_experiment

    chosen = named_experiment(
        load_plugins(plugin or [], Path.cwd()),
        code,
        experiment_name(experiment, gadget),
        noise=noise,
        p=values[0] if values else 0.0,
        rounds=rounds,
        redundancy=redundancy,
        idle_ratio=idle_ratio,
        max_ancillas=max_ancillas,
        gauge_fixing=gauge_fixing,
        extraction=extraction,
        circuit_version=circuit_version,
        postselect=postselect,
        readout=readout,
    )
    if noise is not None and not values:
        raise InputError(f"--noise {noise} needs a strength: add --p")
    limit = None if max_targets is None else options.parse_count("--max-targets", max_targets)
    source = chosen if gadget is None else Gadget(chosen, gadget)
    write_circuit(source, out, format=file_format, max_targets=limit)
    options.report_written(out)
