"""The tables of a rare-event run."""

from collections.abc import Sequence

from qsim_codes.cli.tables import print_table
from qsim_codes.sampling import RareCurve
from qsim_codes.sampling.results.curves import group_curves
from qsim_codes.sampling.results.tables import rare_table


def print_rare_rates(curves: Sequence[RareCurve], per: str, precision: float) -> None:
    """Print the rates, and say how many intervals are still wider than `precision`."""
    print(rare_table(curves, per, precision))


def print_fractions(curves: Sequence[RareCurve]) -> None:
    """Print each curve's failing fraction at each weight."""
    labelled = group_curves([], also=[curve.settings for curve in curves])
    for curve, named in zip(curves, labelled, strict=True):
        rows = [["faults", "shots", "failures", "failing fraction [95% interval]", "method"]]
        for row in curve.fractions():
            counts = [f"{row.shots:,}", f"{row.failures:,}"] if row.shots else ["", ""]
            is_exact = row.estimate.low == row.estimate.high
            fraction = f"{row.estimate.high:.6g}" if is_exact else str(row.estimate)
            rows.append([str(row.weight), *counts, fraction, row.method])
        print(f"\n{named.label}")
        print_table(rows, right=[0, 1, 2])
