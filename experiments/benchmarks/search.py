"""How long the code search takes, and the certified distances of the presets.

Run with `python experiments/benchmarks/search.py`. The figures are in docs/search.md and
docs/distance.md.
"""

import functools

from reporting import report, timed

from qsim_codes.cli.tables import format_bounds
from qsim_codes.codes import PRESETS
from qsim_codes.codes.distances import code_distance
from qsim_codes.codes.search import search_codes


def searches() -> None:
    search_codes(8)  # Loads the kernels.
    for q in (16, 32, 64):
        codes, seconds = timed(functools.partial(search_codes, q))
        target = "under 30 s" if q == 64 else ""
        report(f"search over GF({q})", f"{len(codes)} codes in {seconds:.1f} s", target)


def distances() -> None:
    for name in PRESETS:
        intervals, seconds = timed(functools.partial(code_distance, name))
        listed = (f"{i.error} {i.scope} {i.unit} {format_bounds(i.low, i.high)}" for i in intervals)
        report(f"distance of {name}, in {seconds:.1f} s", "; ".join(listed))


if __name__ == "__main__":
    searches()
    distances()
