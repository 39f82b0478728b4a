"""The tables of rare-event curves, for the command line and for notebooks."""

from collections.abc import Iterator, Sequence

from qsim_codes.sampling.results.curves import group_curves, shared_label
from qsim_codes.sampling.results.rare.curves import RareCurve
from qsim_codes.sampling.results.tables import ACCEPTED, share_text
from qsim_codes.tables import Table


def rare_table(curves: Sequence[RareCurve], per: str, precision: float | None = None) -> Table:
    """A row for each p, and a note on each kind of row that needs care."""
    labelled = group_curves([], also=[curve.settings for curve in curves])
    rows, notes, short = [], [], 0
    for curve, named in zip(curves, labelled, strict=True):
        for p in curve.p_values:
            rate = curve.rate(p, per=per)
            method = rate.method + ", NOT CONVERGED" * bool(rate.doubts)
            limit = f"< {rate.sampled.high:.2e}" if rate.method == "splitting" else ""
            kept = share_text(rate.acceptance) if rate.acceptance else ""
            rows.append([named.label, f"{p:.10g}", kept, str(rate.estimate), method, limit])
            notes += [f"{named.label}: {doubt}." for doubt in rate.doubts]
            short += precision is not None and curve.rate(p).precision > precision
    if short or notes:
        wider = f"{short} of {len(rows)} intervals are wider than --precision. " * bool(short)
        notes.append(f"{wider}To go on, run `rare` with higher --max-shots or --max-descents.")
    given = ", if accepted" * any(row[2] for row in rows)
    rate_header = f"rate per {per}{given} [95% interval]"
    header = ["", "p", ACCEPTED, rate_header, "method", "limit without splitting"]
    shown = [i for i in range(len(header)) if i not in (2, 5) or any(row[i] for row in rows)]
    rows = [[row[i] for i in shown] for row in [header, *rows]]
    return Table(rows, [1], shared_label(labelled), list(dict.fromkeys(notes)))


def fraction_tables(curves: Sequence[RareCurve]) -> Iterator[Table]:
    """For each curve, its failing fraction at each weight."""
    labelled = group_curves([], also=[curve.settings for curve in curves])
    for curve, named in zip(curves, labelled, strict=True):
        rows = [["faults", "shots", "failures", "failing fraction [95% interval]", "method"]]
        for row in curve.fractions():
            counts = [f"{row.shots:,}", f"{row.failures:,}"] if row.shots else ["", ""]
            is_exact = row.estimate.low == row.estimate.high
            fraction = f"{row.estimate.high:.6g}" if is_exact else str(row.estimate)
            rows.append([str(row.weight), *counts, fraction, row.method])
        yield Table(rows, [0, 1, 2], named.label)
