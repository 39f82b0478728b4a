"""A code's distances, each with the proof of its lower end and a checked witness of its upper."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qsim_codes.codes.base import BASES, Basis, Code, format_bounds, other_basis
from qsim_codes.codes.bounds.bit_search import narrow_bits
from qsim_codes.codes.bounds.bracket import Bracket, work_for
from qsim_codes.codes.bounds.grid import row_bound
from qsim_codes.codes.catalog import load_code
from qsim_codes.codes.constructions.builders import qudit_form
from qsim_codes.codes.distances.lifting import Lifting
from qsim_codes.codes.distances.qudits import QuditSearch
from qsim_codes.codes.verification import block_within
from qsim_codes.errors import InputError, require_integer

_MAX_QUDITS = 2**22
_MAX_CHECKED_ENTRIES = 40_000_000
_SCOPES: tuple[Literal["all", "active"], ...] = ("all", "active")


@dataclass(frozen=True)
class DistanceInterval:
    """The lightest logical error of one type has a weight from `low` to `high`.

    Args:
        error: The type of error, `x` or `z`.
        scope: `all` counts damage to any logical qudit, and `active` only to those with the gate.
        unit: What a weight counts, `qudits` or `qubits`.
        low: The proven lower bound.
        high: The weight of the lightest logical error that was found.
        proof: Why nothing is lighter than `low`.
        sites: The qudits or qubits of the witness: a logical error of weight `high`.
        values: Its field element on each, in galois's integer form.
        checked_on: The operators that the witness was checked against: `qudits` or `qubits`.

    Examples:
        >>> code_distance("cube")[0]
        <DistanceInterval: X errors on all logicals, 4 qudits (exhaustive search and parity)>
    """

    error: Basis
    scope: Literal["all", "active"]
    unit: Literal["qudits", "qubits"]
    low: int
    high: int
    proof: str
    sites: tuple[int, ...]
    values: tuple[int, ...]
    checked_on: Literal["qudits", "qubits"]

    def __repr__(self) -> str:
        errors = f"{self.error.upper()} errors on {self.scope} logicals"
        weight = f"{format_bounds(self.low, self.high)} {self.unit}"
        return f"<DistanceInterval: {errors}, {weight} ({self.proof})>"


def _intervals(
    brackets: list[Bracket],
    error: Basis,
    unit: Literal["qudits", "qubits"],
    checked_on: Literal["qudits", "qubits"],
    holds: list[bool],
) -> list[DistanceInterval]:
    if not all(holds) or any(bracket.low > bracket.high for bracket in brackets):
        raise InputError(
            f"this code's operators contradict each other: a logical {error.upper()} error fails "
            "its checks. `verify` names the claim that fails."
        )
    intervals = []
    for scope, b in zip(_SCOPES, brackets, strict=False):
        sites = np.flatnonzero(b.word)
        witness = tuple(sites.tolist()), tuple(b.word[sites].tolist())
        intervals.append(
            DistanceInterval(error, scope, unit, b.low, b.high, b.proof, *witness, checked_on)
        )
    return intervals


def _candidates(
    search: QuditSearch, lifting: Lifting, work: float, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    yield search.first_logical()
    yield from (bracket.word for bracket in search.brackets)
    yield from search.near_misses
    price = lifting.work(search.brackets[-1].high) + 2e5
    for axis, factor in enumerate(search.grid if len(search.grid) == 2 else ()):
        for _ in range(int(work / 4 / (price + 2e7)) * (factor.dimension == 1)):
            yield lifting.line_by_line(search.grid, axis, rng)
    yield from itertools.islice(search.structured_words(), int(work / 2 / price))


def _lifted(
    search: QuditSearch, error: Basis, block: int, work: float, rng: np.random.Generator
) -> list[Bracket]:
    """The brackets in qubits that follow from errors on qudits."""
    code, lifting = search.code, Lifting(search.code, error, block)
    brackets = []
    for outer in search.brackets[: 1 + bool(code.logical_ccz)]:
        proof = f"{lifting.least_cost} × the bound in qudits".removeprefix("1 × ")
        # No word yet: one that is heavier than any error stands in.
        heavy = np.ones(code.qubits + 1, np.int64)
        brackets.append(Bracket(heavy, outer.low * lifting.least_cost, proof))
    if axes := code.grid_axes(error):
        for axis, bracket in itertools.product((0, 1), brackets):
            costs = lifting.line_costs(search.grid, axis)
            bracket.prove(row_bound(axes[axis], axes[1 - axis], costs), "row bound")
    for word in _candidates(search, lifting, work, rng):
        if not any(bracket.open for bracket in brackets):
            break
        lifting.offer(word, search.flips, brackets)
    return brackets


def _in_qubits(
    code: Code, search: QuditSearch, error: Basis, index: int, work: float, rng: np.random.Generator
) -> list[DistanceInterval]:
    brackets = _lifted(search, error, index, work, rng)
    if (block := block_within(code, index, _MAX_CHECKED_ENTRIES)) is None:
        return _intervals(brackets, error, "qubits", "qudits", [])
    checks, logicals = block.stabilizers(other_basis(error)), block.logicals(other_basis(error))
    holds = []
    for bracket, rows in zip(brackets, (logicals, logicals[: code.logical_ccz]), strict=False):
        bracket.prove(brackets[0].low, brackets[0].proof)
        narrow_bits(checks, rows, bracket, work, rng)
        brackets[0].offer(bracket.word)
        bits = bracket.word.astype(np.uint8)
        holds.append(bool((rows @ bits % 2).any() and not (checks @ bits % 2).any()))
    return _intervals(brackets, error, "qubits", "qubits", holds)


def code_distance(
    code: str | Code, *, block: int = 0, effort: float = 1.0, seed: int = 0
) -> list[DistanceInterval]:
    """Bound a code's dressed distance from below by proofs, and from above by witnesses.

    The dressed distance is the least weight of an error that passes every stabilizer and changes a
    logical operator. `code.distance` gives quicker bounds, with no witness.

    Args:
        code: A code, or its name.
        block: Which of its three blocks, counted from 0.
        effort: Scales the searches. With 1, each takes about a second.
        seed: Seeds the searches. The same arguments always give the same result.

    Returns:
        An interval for each type of error, scope and unit that the code has.

    Examples:
        >>> [(i.error, i.scope, i.low, i.high) for i in code_distance("rs4") if i.unit == "qudits"]
        [('x', 'all', 6, 6), ('x', 'active', 6, 6), ('z', 'all', 4, 4), ('z', 'active', 4, 4)]
    """
    code, block = load_code(code), require_integer("the block", block, 0, 2)
    if not code.logical_qudits:
        raise InputError(f"{code.description} has no logical qudit, and so no distance")
    if code.qudits > _MAX_QUDITS:
        raise InputError(
            f"witnesses are built for up to {_MAX_QUDITS:,} qudits, not {code.qudits:,}. "
            "`info` gives bounds without them."
        )
    rng = np.random.default_rng(require_integer("the seed", seed, 0))
    form, work = qudit_form(code), work_for(effort)
    intervals = []
    for error in BASES:
        search = QuditSearch(form, error, block, work, rng)
        brackets = search.run()
        pairs = zip(brackets, search.counts, strict=True)
        holds = [bool(search.flips(bracket.word)[:count].any()) for bracket, count in pairs]
        intervals += _intervals(brackets, error, "qudits", "qudits", holds)
        if code.field_order == 2:
            intervals += _intervals(brackets, error, "qubits", "qubits", holds)
        elif code.qubits:
            intervals += _in_qubits(code, search, error, block, work, rng)
    return intervals
