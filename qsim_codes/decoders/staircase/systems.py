"""Linear systems over the field, in `work.matrix`."""

from qsim_codes.decoders.staircase.candidates import add_moments, has_moments, line_of, offer
from qsim_codes.decoders.staircase.lanes import LANES, load, scaled, store
from qsim_codes.decoders.staircase.rows import copy_row, leading, product
from qsim_codes.decoders.staircase.state import MAX_UNKNOWNS, SPARE_ROWS, Grid, Solver, Work
from qsim_codes.jit import subroutine


@subroutine
def absorb(solver: Solver, work: Work, rank: int, end: int, width: int) -> int:
    """Reduce the first `end` rows, of which `rank` are reduced already, and return their rank.

    Each pivot is cleared from all the other rows in one sweep, where no step waits for another.
    """
    mul, matrix, known = solver.mul, work.matrix, rank
    for i in range(end):
        pivot = work.pivots[i] if i < known else leading(matrix, i, width)
        if pivot == width:
            continue
        inverse = solver.inv[matrix[i, pivot]]
        # The lanes that hold the pivot come last, since they say what to add.
        for at in range((width - 1) & -LANES, (pivot & -LANES) - 1, -LANES):
            lanes = scaled(mul, inverse, load(matrix, i, at))
            for other in range(known if i < known else 0, end):
                added = scaled(mul, matrix[other, pivot], lanes)
                store(matrix, other, at, load(matrix, other, at) ^ added)
            store(matrix, i, at, lanes)
        if i >= known:
            for at in range(0, width if i > rank else 0, LANES):
                store(matrix, rank, at, load(matrix, i, at))
            work.pivots[rank] = pivot
            rank += 1
    return rank


@subroutine
def _choose_unknowns(grid: Grid, work: Work, count: int) -> int:
    """List in `work.unknowns` the sites that are needed. A line's first b stand for the rest."""
    totals, needed = work.totals, 0
    for i in range(count):
        y, x = line_of(grid, 0, work.sites[i]), line_of(grid, 1, work.sites[i])
        work.unknowns[needed] = i
        needed += (totals[0, y] < grid.b[0]) & (totals[1, x] < grid.b[1])
        totals[0, y] += 1
        totals[1, x] += 1
    for d in range(2):
        for line in range(grid.n[1 - d]):
            totals[d, line] = 0
    return needed


@subroutine
def _list_powers(solver: Solver, grid: Grid, work: Work, count: int) -> None:
    """`work.powers[d, u]` gets each unknown's coordinate along d, to the power u."""
    for d in range(2):
        powers = work.powers[d]
        for i in range(count):
            powers[0, i], powers[1, i] = 1, line_of(grid, 1 - d, work.sites[work.unknowns[i]])
        for at in range(0, count, LANES):
            places = lanes = load(powers, 1, at)
            for u in range(2, grid.b[d]):
                lanes = product(solver.mul, grid.degree, places, lanes)
                store(powers, u, at, lanes)


@subroutine
def _reduce_moments(solver: Solver, grid: Grid, work: Work, count: int) -> int:
    """The rank of enough of the equations for the sites' values, or −1 if they say that 0 = 1."""
    matrix, of_x, of_y = work.matrix, work.powers[0], work.powers[1]
    rank = end = 0
    last = grid.b[0] + grid.b[1] - 2
    # By total degree, so that the rank is full early.
    for degree in range(last + 1):
        for u in range(max(0, degree - grid.b[1] + 1), min(degree + 1, grid.b[0])):
            v = degree - u
            if u < grid.a[0] or v < grid.a[1]:
                for at in range(0, count, LANES):
                    x, y = load(of_x, u, at), load(of_y, v, at)
                    store(matrix, end, at, product(solver.mul, grid.degree, x, y))
                matrix[end, count] = work.moments[0, u, v]
                end += 1
            if end == count + (SPARE_ROWS if rank else 1) or degree == last:
                rank = end = absorb(solver, work, rank, end, count + 1)
                if count in work.pivots[:rank]:
                    return -1
                if rank == count:
                    return rank
    return rank


@subroutine
def _explains_all(solver: Solver, grid: Grid, work: Work, size: int) -> bool:
    """Whether the first `size` rows of `work.candidate` explain the whole staircase."""
    left = work.residual[:]
    for u in range(grid.b[0]):
        copy_row(left, u, work.moments[0], u, grid.b[1] if u < grid.a[0] else grid.a[1])
    for i in range(size):
        add_moments(solver.mul, grid, left, work.candidate[i, 0], work.candidate[i, 1])
    return not has_moments(grid, left)


@subroutine
def solve_on_sites(solver: Solver, grid: Grid, work: Work, count: int) -> int:
    """Offer an error with the right moments on the first `count` of `work.sites`, if one exists.

    Returns `count` if the sites admit several, and otherwise 0. `work.solution` has its symbols.
    """
    if count > MAX_UNKNOWNS:
        return 0
    needed = _choose_unknowns(grid, work, count)
    _list_powers(solver, grid, work, needed)
    rank, solution = _reduce_moments(solver, grid, work, needed), work.solution
    if rank < 0:
        return 0
    for i in range(count):
        solution[i] = 0
    for i in range(rank):
        solution[work.unknowns[work.pivots[i]]] = work.matrix[i, needed]
    size = 0
    for i in range(count):
        work.candidate[size, 0], work.candidate[size, 1] = work.sites[i], solution[i]
        size += solution[i] != 0
    if rank < needed or _explains_all(solver, grid, work, size):
        offer(solver.mul, grid, work, size, 0)
        return count if rank < count else 0
    return 0
