"""How `distill` and `plan` print bounds, and what `distill --encoded` prints."""

import decimal
import json
from collections.abc import Mapping, Sequence
from typing import Any

from qsim_codes.cli.tables import print_table

Tolerances = Mapping[float, tuple[float, float]]


def rounded(value: float, rounding: str, digits: int) -> str:
    """A bound in a few digits, rounded outwards so that it is still a bound."""
    context = decimal.Context(prec=digits, rounding=rounding)
    return f"{float(context.create_decimal(repr(value))):.{digits}g}"


def figure(bounds: tuple[float, float]) -> str:
    low, high = bounds
    if low == high:
        return f"{low:.7g}"
    digits = 7 if high < 1.01 * low else 3
    return f"{rounded(low, decimal.ROUND_FLOOR, digits)} to " + rounded(
        high, decimal.ROUND_CEILING, digits
    )


def tolerance_rows(tolerances: Tolerances) -> list[tuple[str, str]]:
    def text(low: float, high: float) -> str:
        if high >= 0.5:
            return f"at least {rounded(low, decimal.ROUND_FLOOR, 3)}" if low else "not determined"
        return figure((low, high)) if high else "none reaches it"

    return [
        (f"Highest Clifford error for {goal:g}", text(*ends)) for goal, ends in tolerances.items()
    ]


def tolerance_json(tolerances: Tolerances) -> dict[str, Any]:
    listed = [
        {"target": goal, "low": low, "high": high} for goal, (low, high) in tolerances.items()
    ]
    return {"clifford_tolerance": listed} if listed else {}


def print_encoded(
    protocol: str,
    values: Sequence[float],
    shots: int,
    settings: Mapping[str, Any],
    targets: Sequence[float],
    rate: float,
    as_json: bool,
) -> None:
    from qsim_codes.cli.reports import working
    from qsim_codes.distill import load_protocol, sample_encoded
    from qsim_codes.distill.circuit import require_clifford_error
    from qsim_codes.distill.planner import require_target

    rate, targets = require_clifford_error(rate), list(map(require_target, targets))
    rule = settings["postselect"]
    with working() as show:
        chosen = load_protocol(protocol)
        results = [
            sample_encoded(chosen, p, shots, progress=lambda x: show(x, "sampling"), **settings)
            for p in values
        ]
    objects = []
    rows = [
        ("Protocol", f"{chosen.name}, with its outputs encoded"),
        ("Inputs", f"{chosen.inputs:,} CCZ"),
        ("Outputs", f"{chosen.outputs:,} CCZ"),
        ("Clifford operations", f"{results[0].operations:,}"),
        ("Post-selection", rule),
    ]
    for result in results:
        tolerances = {target: result.clifford_tolerance(target) for target in targets}
        accepted, error = result.acceptance(rate), result.error(rate)
        facts = {key: getattr(result, key) for key in ("protocol", "p", "inputs", "operations")}
        facts |= {"outputs": chosen.outputs, "postselect": rule, "clifford_error": rate}
        facts |= {"acceptance_interval": accepted, "error_interval": error}
        objects.append(facts | tolerance_json(tolerances))
        rows += [("", ""), ("Input error", f"{result.p:g}"), ("Clifford error", f"{rate:g}")]
        rows += [("Acceptance", figure(accepted)), ("Any output wrong", figure(error))]
        rows += tolerance_rows(tolerances)
    if as_json:
        print(json.dumps(objects if len(objects) > 1 else objects[0]))
        return
    print_table(rows)
    print("\nSampled: each range adds up the 95% intervals for each number of faults.")
