import dataclasses
import decimal
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qsim_codes.cli import options
from qsim_codes.cli.distill_output import (
    figure,
    print_encoded,
    rounded,
    tolerance_json,
    tolerance_rows,
)
from qsim_codes.cli.tables import print_table
from qsim_codes.errors import InputError

if TYPE_CHECKING:
    from qsim_codes.distill import Cost, Distillation, Sampled

PROTOCOL_HELP = (
    "A CODE with a transversal CCZ, 15-to-1, 8t-to-ccz, bravyi-haah:k=K, 8-to-2, 9-to-1, 16-to-2, "
    "21-to-3, 64-to-8, product:factors=[8-to-2]/[9-to-1] or matrix:checks=FILE,logicals=FILE."
)
CliffordError = Annotated[
    float, typer.Option(metavar="P", help="The chance of a fault in each Clifford operation.")
]


def _expected(result: "Distillation", amount: float) -> str:
    if result.acceptance == result.acceptance_bounds[1]:
        return f"{amount:.5g}"
    return f"at most {rounded(amount, decimal.ROUND_CEILING, 5)}"


def _sampled_inputs(result: "Distillation", sampled: "Sampled") -> str:
    ratio, accepted = result.inputs / result.outputs, sampled.acceptance
    if not accepted.low:
        return f"at least {rounded(ratio / accepted.high, decimal.ROUND_FLOOR, 3)} (95%)"
    return f"{figure((ratio / accepted.high, ratio / accepted.low))} (95%)"


def _protocol_rows(result: "Distillation", cost: "Cost | None") -> list[tuple[str, str]]:
    least, most = ("", "") if result.distance_is_exact else ("at least ", "at most ")
    gamma = "none" if result.gamma is None else f"{most}{math.ceil(result.gamma * 1e4) / 1e4}"
    rows = [
        ("Protocol", result.protocol),
        ("Inputs", f"{result.inputs:,} {result.input_state.upper()}"),
        ("Outputs", f"{result.outputs:,} {result.output_state.upper()}"),
        ("Distance, in inputs", f"{least}{result.distance}"),
        ("Yield exponent", gamma),
        ("Faulty inputs corrected", str(result.correct)),
    ]
    if cost:
        rows += [
            ("Logical qubits", f"{cost.qubits:,}"),
            ("Two-qubit gates", f"{cost.two_qubit_gates:,}"),
            ("Depth", f"{cost.depth:,}"),
            ("Clifford operations", f"{cost.operations:,}"),
            ("Heaviest check", f"{cost.max_check_weight:,} ({cost.encoding})"),
        ]
    return rows


def _rate_rows(
    result: "Distillation", cost: "Cost | None", sampled: "Sampled | None"
) -> list[tuple[str, str]]:
    rows = [("", ""), ("Input error", f"{result.p:g}")]
    if result.clifford_error:
        rows.append(("Clifford error", f"{result.clifford_error:g}"))
    rows += [
        ("Method", result.method),
        ("Acceptance", figure(result.acceptance_bounds)),
        ("Any output wrong", figure(result.error_bounds)),
        ("Each output wrong", figure(result.output_error_bounds)),
        ("Inputs an output", _expected(result, result.inputs_per_output)),
    ]
    if cost:
        rows.append(("Volume an output", _expected(result, result.volume_per_output(cost))))
    if sampled:
        counts = f"{sampled.errors:,} of {sampled.accepted:,} accepted"
        rows += [
            ("Sampled acceptance", f"{sampled.acceptance} (95%; {sampled.shots:,} shots)"),
            ("Sampled inputs an output", _sampled_inputs(result, sampled)),
            ("Sampled, any output wrong", f"{sampled.error} (95%; {counts})"),
        ]
    return rows


def _as_json(
    result: "Distillation", cost: "Cost | None", sampled: "Sampled | None"
) -> dict[str, Any]:
    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    facts = result.as_dict() | {"inputs_per_output": finite(result.inputs_per_output)}
    if cost:
        volume = finite(result.volume_per_output(cost))
        facts["cost"] = dataclasses.asdict(cost) | {"volume_per_output": volume}
    if sampled:
        estimates = {"acceptance": sampled.acceptance, "error": sampled.error}
        facts["sampled"] = dataclasses.asdict(sampled) | {
            key: dataclasses.asdict(estimate) for key, estimate in estimates.items()
        }
    return facts


def _weights(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"--weights takes 7 numbers joined by commas, not {text!r}") from None


def distill(
    protocol: Annotated[str, typer.Argument(metavar="PROTOCOL", help=PROTOCOL_HELP)],
    p: Annotated[
        list[str] | None,
        typer.Option(
            "--p",
            metavar="P",
            help="The chance that an input is faulty: one value, or a list 1e-3,2e-3.",
        ),
    ] = None,
    correct: Annotated[
        int, typer.Option(metavar="T", help="Correct up to T faulty inputs, and reject the rest.")
    ] = 0,
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="W,...",
            help="A faulty CCZ's odds of ZII, IZI, ZZI, IIZ, ZIZ, IZZ and ZZZ.  [default: even]",
        ),
    ] = None,
    clifford_error: CliffordError = 0.0,
    cost: Annotated[
        bool, typer.Option("--cost", help="Also count the circuit's qubits, gates and depth.")
    ] = False,
    threshold: Annotated[
        bool,
        typer.Option(
            "--threshold",
            help="Also find the p at which it stops helping, with perfect Cliffords.",
        ),
    ] = False,
    shots: Annotated[
        str | None, typer.Option(metavar="COUNT", help="Also sample the circuit this many times.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Fixes the sampled counts.")] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P",
            help="Also find the highest Clifford error at which all outputs reach this error.",
        ),
    ] = None,
    encoded: Annotated[
        bool,
        typer.Option("--encoded", help="Leave the outputs in the code. Needs --shots."),
    ] = False,
    postselect: Annotated[
        str | None,
        typer.Option(metavar="RULE", help="With --encoded, as for `sweep`.  [default: none]"),
    ] = None,
    extraction: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --encoded, as for `sweep`.")
    ] = None,
    circuit_version: Annotated[
        int | None, typer.Option(metavar="N", help="With --encoded, as for `sweep`.")
    ] = None,
    circuit: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the circuit. Without --p, its inputs are perfect."
        ),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="NAME", help="The circuit's format, as for `circuit`."),
    ] = None,
    teleport: Annotated[
        bool,
        typer.Option(
            help="In the written circuit, consume magic states, or apply the gates directly."
        ),
    ] = True,
    as_json: options.Json = False,
) -> None:
    """Find a distillation protocol's acceptance, error and cost."""
    values = options.parse_probabilities(p or [])
    if not values and circuit is None:
        raise InputError("give the chance that an input is faulty, such as --p 0.001")
    if circuit is None and (file_format or not teleport):
        raise InputError("--format and --no-teleport describe a file: add --circuit FILE")
    if circuit is not None and len(values) > 1:
        raise InputError(f"a circuit has one value of --p, not {len(values)}")
    count = None if shots is None else options.parse_count("--shots", shots)
    targets = options.parse_probabilities(target or [])
    if encoded:
        others = correct, weights, cost, threshold, circuit
        if count is None or any(others) or not (targets or clifford_error):
            raise InputError(
                "--encoded needs --shots, and --target or --clifford-error. It takes --postselect "
                "in place of --correct, and no --weights, --cost, --threshold or --circuit."
            )
        settings = {"postselect": postselect or "none", "extraction": extraction, "seed": seed}
        settings["circuit_version"] = circuit_version
        print_encoded(protocol, values, count, settings, targets, clifford_error, as_json)
        return
    if extraction or circuit_version is not None:
        raise InputError(f"--{'extraction' if extraction else 'circuit-version'} needs --encoded")
    if postselect or (targets and weights):
        raise InputError(
            "--postselect needs --encoded" if postselect else "--target takes no --weights"
        )
    noise: dict[str, Any] = {"weights": _weights(weights), "clifford_error": clifford_error}

    from qsim_codes import distill as library
    from qsim_codes.circuits.export.writing import check_circuit_file, write_circuit
    from qsim_codes.cli.reports import working

    values, extra = values or [0.0], {}
    with working() as show:
        chosen = library.load_protocol(protocol)
        if circuit is not None:
            check_circuit_file(circuit, file_format)
        show(None, "finding the rates")
        results = [library.distill(chosen, value, correct=correct, **noise) for value in values]
        counted = library.protocol_cost(chosen) if cost or clifford_error else None

        def sample(p: float) -> "Sampled | None":
            if count is None:
                return None
            return library.sample_protocol(
                chosen,
                p,
                count,
                correct=correct,
                seed=seed,
                progress=lambda share: show(share, f"sampling at p = {p:g}"),
                **noise,
            )

        samples = [sample(value) for value in values]
        tolerances = [
            {
                goal: library.clifford_tolerance(chosen, value, goal, correct=correct)
                for goal in targets
            }
            for value in values
        ]
        if threshold:
            extra["threshold"] = library.threshold(
                chosen,
                correct=correct,
                weights=noise["weights"],
                progress=lambda share: show(share, "finding the threshold"),
            )
    if circuit is not None:
        text = library.protocol_circuit(chosen, p=values[0], teleport=teleport, **noise)
        write_circuit(text, circuit, format=file_format)
        options.report_written(circuit)

    found = [(result, counted, sampled) for result, sampled in zip(results, samples, strict=True)]
    if as_json:
        objects = [
            _as_json(*facts) | extra | tolerance_json(rates)
            for facts, rates in zip(found, tolerances, strict=True)
        ]
        print(json.dumps(objects if len(objects) > 1 else objects[0]))
        return
    rows = _protocol_rows(results[0], counted)
    if threshold:
        bound = "" if results[0].output_error is not None else "at least "
        rows.append(("Threshold", bound + rounded(extra["threshold"], decimal.ROUND_FLOOR, 7)))
    for facts, rates in zip(found, tolerances, strict=True):
        rows += [*_rate_rows(*facts), *tolerance_rows(rates)] if p else []
    print_table(rows)
