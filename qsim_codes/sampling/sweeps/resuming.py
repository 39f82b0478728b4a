"""Going on with a results file after a code's files have moved, or the code has been named."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from qsim_codes.codes.sources import with_names_of
from qsim_codes.sampling.results.code_names import (
    Key,
    code_in_files,
    identity,
    latest_names,
    renamed,
    unnamed,
)
from qsim_codes.sampling.sweeps.journal import Journal
from qsim_codes.sampling.sweeps.points import Point


def as_in_journal(
    points: Iterable[Point], journal: Journal, shots_held: Callable[[Point], int]
) -> list[Point]:
    """The points, with the paths that the journal already has for their codes.

    A strong_id covers the paths, so only then do new rows add up with the old ones, in sinter too,
    and continue their streams of shots. The journal's rows take any name that a point brings.
    """
    stored = [row.json_metadata for row in journal.rows]
    places: dict[Key, list[str]] = defaultdict(list)
    for key in latest_names(stored):
        places[identity(key)].append(key[0])

    def placed(point: Point) -> Point:
        if (code := code_in_files(point.metadata)) is None or identity(code) not in places:
            return point
        texts = sorted(places[identity(code)], key=lambda text: text != unnamed(code)[0])
        return max((point.described_as(with_names_of(t, code[0])) for t in texts), key=shots_held)

    points = list(map(placed, points))
    names = latest_names([*stored, *(point.metadata for point in points)])
    journal.relabel([renamed(row, names) for row in journal.rows])
    return [
        point.described_as(names[unnamed(code)])
        if (code := code_in_files(point.metadata))
        else point
        for point in points
    ]
