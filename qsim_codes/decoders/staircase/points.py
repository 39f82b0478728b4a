"""Wrong outcomes that look like errors on single qudits, as those of an encoded ancilla do.

Nearly every line then has a wrong outcome, so none can be erased. But the corner's disagreement is
the moments of the few points that one direction saw and the other did not, and decodes like any
error. If it does not, the primary rectangle is decoded alone.
"""

import math

from qsim_codes.decoders.staircase.candidates import QUBIT_COST, line_of, stabilizer_count
from qsim_codes.decoders.staircase.outcomes import disagreement, distrust, repair_line
from qsim_codes.decoders.staircase.state import CROSSED, Grid, Shot, Solver, Work
from qsim_codes.jit import subroutine


@subroutine
def spare_bits(grid: Grid, work: Work) -> float:
    """The bits of the syndrome beyond those that it takes to name the best candidate's faults."""
    faults = max(work.cost / QUBIT_COST, 1.0)
    naming = faults * math.log2(math.e * grid.n[0] * grid.n[1] * grid.qudit_size / faults)
    return max(work.margin, stabilizer_count(grid) * grid.degree - naming) if work.found else -1e9


@subroutine
def pose_corner(grid: Grid, work: Work, corner: Work) -> bool:
    """Set the search for the points up. False if the two directions agree."""
    corner.found = corner.certain = False
    return disagreement(grid, work, 0, corner.moments[0])


@subroutine
def repair_points(solver: Solver, grid: Grid, work: Work, shot: Shot, corner: Work) -> None:
    """Make the secondary rectangle see the points as the primary did, whichever of them saw each.

    One that the search then finds again was seen by the primary alone, and is no error on the data.
    """
    moments = shot.scratch[2, 0]
    for i in range(corner.best_size):
        site, symbol = corner.best[i, 0], corner.best[i, 1]
        for v in range(grid.a[1]):
            moments[v] = solver.mul[symbol, grid.powers[line_of(grid, 0, site), v]]
        repair_line(solver.mul, grid, work, shot, 1, line_of(grid, 1, site), moments)
        distrust(work, site, CROSSED)


@subroutine
def pose_primary(grid: Grid, shot: Shot, primary: Work) -> None:
    primary.found = primary.certain = False
    for u in range(grid.a[0]):
        for v in range(grid.b[1]):
            primary.moments[0, u, v] = shot.pending[u, v]


@subroutine
def adopt(work: Work, other: Work) -> None:
    work.best_size = other.best_size
    for i in range(other.best_size):
        work.best[i, 0], work.best[i, 1] = other.best[i, 0], other.best[i, 1]
