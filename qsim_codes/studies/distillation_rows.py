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


def protocol_row(name: str, protocol: Protocol, single: Mapping[str, Any]) -> Row:
    """One protocol alone, under the settings of the study's `[single]` table."""
    result, cost = distill(protocol, single["p"]), protocol_cost(protocol)
    row = {
        "protocol": name,
        "inputs": result.inputs,
        "outputs": result.outputs,
        "distance_at_least": result.distance,
        "gamma_at_most": result.gamma,
        **asdict(cost),
        "p": result.p,
        "acceptance_at_least": result.acceptance,
        "output_error_low": result.output_error_bounds[0],
        "output_error_high": result.output_error_bounds[1],
        "method": result.method,
    }
    if name in single["sampled"]:
        rate = single["faults_a_shot"] / cost.operations
        shots, seed = single["shots"], single.get("seed")
        bounds = distill(protocol, 0, clifford_error=rate).error_bounds
        error = sample_protocol(protocol, 0, shots, clifford_error=rate, seed=seed).error
        row["sampled_clifford_error"] = rate
        row["any_error_over_clifford_error_low"] = error.low / rate
        row["any_error_over_clifford_error_high"] = error.high / rate
        row["any_error_over_clifford_error_bound"] = bounds[1] / rate
    return row


def tolerance_rows(
    name: str, protocol: Protocol, p: float, targets: Sequence[float], encoded: Mapping[str, Any]
) -> list[Row]:
    """The highest Clifford error rates, with the output decoded and, for a code, left encoded."""
    ways: dict[str, Callable[[float], tuple[float, float]]] = {
        "decoded": functools.partial(clifford_tolerance, protocol, p)
    }
    for rule in encoded["postselect"] if protocol._code else ():
        shots, seed = encoded["shots"], encoded.get("seed")
        found = sample_encoded(protocol, p, shots, postselect=rule, seed=seed)
        ways[f"encoded, postselect {rule}"] = found.clifford_tolerance
    return [
        {"protocol": name, "output": way, "p": p, "target": target}
        | dict(zip(("clifford_error_low", "clifford_error_high"), tolerance(target), strict=True))
        | {"inputs": protocol.inputs, "outputs": protocol.outputs}
        for way, tolerance in ways.items()
        for target in targets
    ]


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
