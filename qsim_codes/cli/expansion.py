import dataclasses
import json
import math
from fractions import Fraction
from typing import Annotated

import typer

from qsim_codes.cli import options
from qsim_codes.cli.distance import Effort, Seed
from qsim_codes.cli.tables import print_table


def _ratio(value: Fraction, exact: bool) -> str:
    return f"{'' if exact else '≤ '}{value}"


def expansion(
    code: options.Code, as_json: options.Json = False, effort: Effort = 1.0, seed: Seed = 0
) -> None:
    """Find the product expansion, and the distance that it proves."""
    from qsim_codes.codes.expansion import expansion_bounds

    bounds = expansion_bounds(code, effort=effort, seed=seed)
    if as_json:
        print(json.dumps([dataclasses.asdict(bound) for bound in bounds], default=float))
        return
    rows = [("Errors", "Order", "Product expansions", "The theorem gives")]
    for b in bounds:
        least = math.ceil(b.distance)
        gives = f"distance ≥ {least}" if b.proved else f"no bound yet, and never more than {least}"
        gives += f", soundness ≥ {b.soundness}" * (b.soundness is not None)
        ratios = ", ".join(_ratio(ratio.value, ratio.exact) for ratio in b.expansions)
        rows.append((b.error.upper(), ", ".join(str(i + 1) for i in b.order), ratios, gives))
    print_table(rows)


def soundness(
    code: options.Code,
    as_json: options.Json = False,
    redundancy: Annotated[int, typer.Option(help="Redundant checks on each line.")] = 0,
    effort: Effort = 1.0,
    seed: Seed = 0,
) -> None:
    """Measure the soundness of a code's checks.

    That is the least ratio of syndrome weight to error weight, where the first is taken as a share
    of the checks, and the second as a share of the qudits.
    """
    from qsim_codes.codes.expansion import code_soundness

    ratios = {
        basis: code_soundness(code, basis, redundancy=redundancy, effort=effort, seed=seed)
        for basis in "xz"
    }
    if as_json:
        print(json.dumps({b: dataclasses.asdict(r) for b, r in ratios.items()}, default=float))
        return
    rows = [
        (b.upper(), _ratio(r.value, r.exact), "every syndrome" if r.exact else "search")
        for b, r in ratios.items()
    ]
    print_table([("Checks", "Soundness", "Method"), *rows])
