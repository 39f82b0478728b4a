"""The rows of a distillation study's two CSV files."""

import csv
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from qsim_codes.distill import (
    Protocol,
    UnreachableTarget,
    clifford_tolerance,
    distill,
    plan_distillation,
    protocol_cost,
    sample_encoded,
    sample_protocol,
)
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.encoded import can_stay_encoded
from qsim_codes.files import replacing

Row = dict[str, Any]


@dataclass(frozen=True)
class Family:
    """The protocols that a chain may use, by the names that the study gives them."""

    name: str
    protocols: Mapping[str, Protocol]
    source: str
    is_mixture: bool


def chain_rows(
    family: Family, fraction: float, p: float, target: float, *, shots: int
) -> list[Row]:
    """The family's chains with the fewest inputs and the least volume, or why it has none."""
    point = {"family": family.name, "clifford_fraction": fraction, "p": p, "target": target}
    try:
        chains = plan_distillation(
            p,
            target,
            protocols=family.protocols.values(),
            source=family.source,
            clifford_error=fraction * target,
            shots=shots,
        ).chains
    except UnreachableTarget as reason:
        return [point | {"chain": str(reason)}]
    last = len(chains) - 1
    return [
        point
        | {
            "chain": str(chain),
            "least": " ".join(["inputs"] * (rank == 0) + ["volume"] * (rank == last)),
            "error_at_most": chain.error,
            "inputs": chain.inputs_per_output,
            "volume": chain.volume_per_output,
            "two_qubit_gates": chain.gates_per_output,
            "gamma": chain.gamma,
        }
        for rank, chain in enumerate(chains)
        # A mixture's whole front is kept, to show which protocols ever appear on it.
        if family.is_mixture or rank in (0, last)
    ]


def _protocol_row(name: str, protocol: Protocol, correct: int, single: Mapping[str, Any]) -> Row:
    result, cost = distill(protocol, single["p"], correct=correct), protocol_cost(protocol)
    row = {
        "protocol": name,
        "inputs": result.inputs,
        "outputs": result.outputs,
        "distance_at_least": result.distance,
        "gamma_at_most": result.gamma,
        **asdict(cost),
        "p": result.p,
        "correct": correct,
        "acceptance_at_least": result.acceptance,
        "output_error_low": result.output_error_bounds[0],
        "output_error_high": result.output_error_bounds[1],
        "method": result.method,
    }
    if name in single["sampled"]:
        rate = single["faults_a_shot"] / cost.operations
        shots, seed = single["shots"], single.get("seed")
        noise: dict[str, Any] = {"correct": correct, "clifford_error": rate}
        bounds = distill(protocol, 0, **noise).error_bounds
        error = sample_protocol(protocol, 0, shots, **noise, seed=seed).error
        row["sampled_clifford_error"] = rate
        row["any_error_over_clifford_error_low"] = error.low / rate
        row["any_error_over_clifford_error_high"] = error.high / rate
        row["any_error_over_clifford_error_bound"] = bounds[1] / rate
    return row


def protocol_rows(name: str, protocol: Protocol, single: Mapping[str, Any]) -> list[Row]:
    """One protocol alone, for each number of faults in `[single]` that it can correct."""
    most = analysis(protocol).most_correctable
    numbers = [correct for correct in single["correct"] or [0] if correct <= most]
    return [_protocol_row(name, protocol, correct, single) for correct in dict.fromkeys(numbers)]


def tolerance_rows(
    name: str, protocol: Protocol, p: float, targets: Sequence[float], encoded: Mapping[str, Any]
) -> list[Row]:
    """The highest Clifford error rates, with the output decoded and, for a code, left encoded."""

    def rows(
        way: str, tolerance: Callable[[float], tuple[float, float]], operations: int
    ) -> list[Row]:
        return [
            {"protocol": name, "output": way, "p": p, "target": target}
            | dict(
                zip(("clifford_error_low", "clifford_error_high"), tolerance(target), strict=True)
            )
            | {"inputs": protocol.inputs, "outputs": protocol.outputs, "operations": operations}
            for target in targets
        ]

    decoded = functools.partial(clifford_tolerance, protocol, p)
    found = rows("decoded", decoded, protocol_cost(protocol).operations)
    settings = {key: encoded.get(key) for key in ("circuit_version", "seed")}
    for rule, extraction in encoded["ways"] if can_stay_encoded(protocol) else ():
        result = sample_encoded(
            protocol, p, encoded["shots"], postselect=rule, extraction=extraction, **settings
        )
        way = f"encoded, postselect {rule}" + (f", {extraction}" if extraction else "")
        found += rows(way, result.clifford_tolerance, result.operations)
    return found


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # A spreadsheet would run such a name as a formula.
    return f"{value:.6g}" if isinstance(value, float) else value


def write_rows(rows: Sequence[Row], path: Path) -> None:
    """Write a CSV file with a column for every key that any row has."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
