"""The price of an account of a round, and the small changes that lower it."""

from qsim_codes.algebra.field import Symbols
from qsim_codes.decoders.punctured.tables import FLIP, LINE, SPOILT, Plane, Work
from qsim_codes.decoders.staircase.locator import locate, solve_values
from qsim_codes.decoders.staircase.state import Integers, Solver
from qsim_codes.jit import branchy, subroutine

ERROR = 2  # the square of an account that holds the error
_PASSES = 3


@subroutine
@branchy
def assign(plane: Plane, target: Symbols, source: Symbols, keep: int) -> None:
    """Copy an array of squares if `keep` is 1, and clear `target` if it is 0."""
    size = max(plane.n[0], plane.n[1])
    for d in range(3):
        for i in range(size):
            for j in range(size):
                target[d, i, j] = source[d, i, j] * keep


@subroutine
@branchy
def decode_line(solver: Solver, work: Work, length: int, size: int) -> int:
    """The errors with the moments `work.line[0]`, at `work.positions`; −1 if there are too many."""
    count = locate(solver, work.line[:], 1, length, size, work.positions[:], 0)
    if count > 0:
        solve_values(solver, work.line[:], 1, work.positions[:], count, work.line_values[:])
    return count


@subroutine
@branchy
def _wrong_outcomes(mul: Symbols, plane: Plane, d: int, moments: Symbols, parity: int) -> int:
    a, seen, count = plane.a[d], parity, 0
    for u in range(a):
        seen |= moments[u]
    for check in range(a + plane.redundancy if seen else 0):
        symbol = parity >> plane.degree * (check - a) & (1 << plane.degree) - 1 if check >= a else 0
        for u in range(a):
            symbol ^= mul[plane.checks[d, check, u], moments[u]]
        count += int(plane.flips[d, check, symbol])
    return count


@subroutine
@branchy
def _point_price(mul: Symbols, plane: Plane, d: int, line: int, moments: Symbols) -> int:
    """Of the wrong moments of an encoded ancilla, which most often are those of one qubit."""
    seen = 0
    for u in range(plane.a[d]):
        seen |= moments[u]
    least = SPOILT * (seen != 0)
    for position in range(plane.n[d] if moments[0] else 0):
        misfit = 0
        for u in range(plane.a[d]):
            misfit |= moments[u] ^ mul[moments[0], plane.powers[position, u]]
        if not misfit:
            x, y = (line, position) if d else (position, line)
            least = min(least, FLIP * int(plane.qubits[mul[moments[0], plane.unscale[x, y]]]))
    return least


@subroutine
@branchy
def outcomes_price(mul: Symbols, plane: Plane, account: Symbols, parities: Integers) -> int:
    """`FLIP` for each wrong outcome, or less for a spoilt line."""
    total = 0
    for d in range(2):
        for line in range(plane.n[1 - d]):
            if plane.points:
                total += _point_price(mul, plane, d, line, account[d, line])
            else:
                flips = _wrong_outcomes(mul, plane, d, account[d, line], parities[d, line])
                total += min(FLIP * flips, plane.line_cap)
    return total


@subroutine
@branchy
def error_price(mul: Symbols, plane: Plane, account: Symbols) -> int:
    """`FLIP` for each wrong qubit, or less for a hook."""
    errors = 1 << 40
    for d in range(2):
        by_lines = 0
        for line in range(plane.n[1 - d]):
            cost = 0
            for position in range(plane.n[d] if plane.hooks or d == 0 else 0):
                x, y = (line, position) if d else (position, line)
                if account[ERROR, x, y]:
                    symbol = mul[account[ERROR, x, y], plane.unscale[x, y]]
                    cost += FLIP * int(plane.qubits[symbol])
            by_lines += min(cost, LINE + (cost - LINE) // 4) if plane.hooks else cost
        if plane.hooks or d == 0:
            errors = min(errors, by_lines)
    return errors


@subroutine
@branchy
def price(mul: Symbols, plane: Plane, work: Work) -> int:
    account = work.account
    return outcomes_price(mul, plane, account, work.parities) + error_price(mul, plane, account)


@subroutine
@branchy
def shift(mul: Symbols, plane: Plane, account: Symbols, x: int, y: int, symbol: int) -> None:
    """Move a symbol between the error and the wrong outcomes of the two lines through it."""
    account[ERROR, x, y] ^= symbol
    for u in range(plane.a[0]):
        account[0, y, u] ^= mul[symbol, plane.powers[x, u]]
    for v in range(plane.a[1]):
        account[1, x, v] ^= mul[symbol, plane.powers[y, v]]


@subroutine
@branchy
def improve(solver: Solver, plane: Plane, work: Work, noisy: bool) -> int:
    """Lower the price of `work.account` step by step, and return it.

    One step decodes the wrong moments of a line as errors. The other blames an error on outcomes.
    """
    mul, account = solver.mul, work.account
    cost = price(mul, plane, work)
    for _ in range(_PASSES):
        before = cost
        for d in range(2):
            for line in range(plane.n[1 - d]):
                for u in range(plane.a[d]):
                    work.line[0, u] = account[d, line, u]
                count = decode_line(solver, work, plane.a[d], plane.n[d])
                for undoing in range(2 if count > 0 else 0):
                    for i in range(count):
                        x, y = (line, work.positions[i]) if d else (work.positions[i], line)
                        shift(mul, plane, account, x, y, int(work.line_values[i, 0]))
                    new = cost if undoing else price(mul, plane, work)
                    if new < cost:
                        cost = new
                        break
        for x in range(plane.n[0] if noisy else 0):
            for y in range(plane.n[1]):
                symbol = int(account[ERROR, x, y])
                for undoing in range(2 if symbol else 0):
                    shift(mul, plane, account, x, y, symbol)
                    new = cost if undoing else price(mul, plane, work)
                    if new < cost:
                        cost = new
                        break
        if cost == before:
            break
    return cost
