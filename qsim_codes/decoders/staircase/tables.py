"""Building the kernels' tables from a block's line checks."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra.field import FiniteField, Symbols
from qsim_codes.algebra.linear import inverse, matmul
from qsim_codes.algebra.spans import Span, from_bits, subset_sums
from qsim_codes.codes.base import Basis, other_basis
from qsim_codes.codes.bounds.grid import Axis, lower_bound
from qsim_codes.codes.reduction.inner import InnerCode
from qsim_codes.codes.reed_solomon.lines import Direction, LineChecks
from qsim_codes.decoders.base import Problem
from qsim_codes.decoders.lightest import Explanations, lightest_explanations
from qsim_codes.decoders.staircase import state
from qsim_codes.decoders.staircase.candidates import QUBIT_COST
from qsim_codes.decoders.staircase.hooks import hook_tables
from qsim_codes.decoders.staircase.lanes import LANES
from qsim_codes.decoders.staircase.state import Inner, Integers, Reader, Tables, records

# Lines with more outcomes than this erase a pair of wrong ones instead of looking it up.
_MAX_OUTCOMES_FOR_PAIRS = 512
# The spare bits with which a search is believed. The corner's answer is checked by the next search.
_TRUSTED_BITS, _TRUSTED_CORNER_BITS = 40, 6


def _stacked(arrays: list[NDArray], fill: int = 0) -> NDArray:
    """The arrays along a new first axis, padded to one shape."""
    shape = np.max([array.shape for array in arrays], axis=0)
    padded = [
        np.pad(array, [(0, extra) for extra in shape - array.shape], constant_values=fill)
        for array in arrays
    ]
    return np.array(padded)


def _roomy(rows: Symbols) -> Symbols:
    """With room after each row for the last lanes."""
    return np.ascontiguousarray(np.pad(rows, [(0, 0), (0, 0), (0, LANES)]))


def _by_site(lines: LineChecks, grid: NDArray) -> NDArray:
    return np.moveaxis(grid, lines.primary.axis, 0).flatten()


def _likely_flips(direction: Direction, pairs: bool) -> tuple[Integers, Symbols]:
    """The parities that one wrong outcome explains, or else just one pair, and their moments."""
    field, a = direction.field, direction.independent
    symbols = direction.readout[:, :, None]
    shifts = field.degree * np.arange(direction.redundant)
    parities = (
        field.mul_table[symbols, direction.parity.T[:, None]].astype(np.int64) << shifts
    ).sum(2)
    to_moments = np.vstack([direction.to_moments.T, np.zeros((direction.redundant, a), np.uint8)])
    moments = field.mul_table[symbols, to_moments[:, None]].reshape(parities.size, a)
    parities = parities.ravel()
    keys, rows, counts = np.unique(parities, return_index=True, return_counts=True)
    known, errors = keys[counts == 1], moments[rows[counts == 1]]
    if pairs and len(parities) <= _MAX_OUTCOMES_FOR_PAIRS:
        i, j = np.triu_indices(len(parities), 1)
        sums, rows, counts = np.unique(
            parities[i] ^ parities[j], return_index=True, return_counts=True
        )
        new = rows[(counts == 1) & ~np.isin(sums, keys)]
        known = np.concatenate([known, parities[i[new]] ^ parities[j[new]]])
        errors = np.vstack([errors, moments[i[new]] ^ moments[j[new]]])
    order = np.argsort(known)
    # A last key above every parity keeps the binary search inside the table.
    return np.append(known[order], np.iinfo(np.int64).max), np.pad(errors[order], [(0, 1), (0, 0)])


def _reader(lines: LineChecks, hooks: bool) -> Reader:
    primary, secondary = directions = lines.primary, lines.secondary
    field, a = primary.field, primary.independent
    sites = _by_site(
        lines, np.arange(lines.reduction.twist.size).reshape(lines.reduction.twist.shape)
    )
    site_slots = np.argsort(sites)
    inner_bits = len(lines.inner_stabilizers)
    sizes = [
        len(sites),
        a * len(lines.primary_across),
        secondary.independent * len(lines.secondary_across),
        a * secondary.independent,
        primary.lines,
        secondary.lines,
    ]
    ends = np.cumsum(sizes).tolist()
    # Detector by detector, as lines.py lays them out: the slots, and the bits of each.
    groups = [
        (site_slots, range(inner_bits)),
        (np.arange(ends[0], ends[2]), range(field.degree)),
        (site_slots, range(inner_bits, len(lines.inner_checks))),
        (np.arange(ends[4], ends[5]), range(secondary.redundant * field.degree)),
        (np.arange(ends[3], ends[4]), range(primary.redundant * field.degree)),
        (np.arange(ends[2], ends[3]), range(field.degree)),
    ]
    slot = np.concatenate([np.repeat(slots, len(bits)) for slots, bits in groups])
    mask = np.concatenate([np.tile(1 << np.array(bits, np.int64), len(s)) for s, bits in groups])
    from_rest = inverse(field, lines.secondary_across[:, a:])
    flips = [_likely_flips(direction, pairs=not hooks) for direction in directions]
    return Reader(
        detectors=len(slot),
        stabilizers=sum(len(slots) * len(bits) for slots, bits in groups[:2]),
        slot=slot,
        mask=mask,
        starts=(ends[0], ends[1], ends[2], ends[3], ends[4]),
        to_moments=_roomy(_stacked([direction.to_moments.T for direction in directions])),
        from_across=_roomy(_stacked([inverse(field, lines.primary_across).T, from_rest.T])),
        from_corner=matmul(field, lines.secondary_across[:, :a].T, from_rest.T),
        flip_parities=_stacked([keys for keys, _ in flips], np.iinfo(np.int64).max),
        flip_moments=_stacked([moments for _, moments in flips]),
    )


def _trust(table: Explanations) -> Symbols:
    """One qubit is a safe repair; a tie or several faults are not."""
    trust = np.where(table.effect == 0, state.TRUSTED, state.REPAIRED)
    return np.where(table.tied | (table.faults > 1), state.DOUBTED, trust).astype(np.uint8)


@functools.lru_cache(maxsize=12)
def _inner_tables(
    code: InnerCode, basis: Basis, redundant: bool, flips: bool
) -> dict[str, NDArray]:
    checks, stabilizers = code.measured_checks(basis, redundant), code.measured_checks(basis, 0)
    qubits = [1 << i for i in range(code.size)]
    qubit_words = [from_bits(check & qubit != 0 for check in stabilizers) for qubit in qubits]
    # A wrong outcome of a stabilizer also breaks each relation that it is part of.
    recipes = [Span(stabilizers).reduce(check)[1] for check in checks[len(stabilizers) :]]
    flip_words = [
        1 << j | from_bits(recipe >> j & 1 for recipe in recipes) << len(stabilizers)
        for j in range(len(checks))
    ]
    perfect = lightest_explanations(len(checks), qubit_words, qubits)
    noisy = lightest_explanations(len(checks), flip_words + qubit_words, [0] * len(checks) + qubits)
    wrong_outcomes = np.zeros(1 << len(checks), np.uint8)
    wrong_outcomes[subset_sums(flip_words)] = np.bitwise_count(np.arange(1 << len(checks)))
    if not flips:
        noisy, wrong_outcomes[1:] = perfect, code.size
    symbols = code.error_symbols(basis)
    spares = [i for i in range(code.size) if stabilizers and not symbols[i]]
    on_spares = np.zeros(1 << len(stabilizers), np.int64)
    on_spares[subset_sums([qubit_words[i] for i in spares])] = subset_sums([1 << i for i in spares])
    return {
        "qubit_words": np.array(qubit_words, np.int64),
        "qubit_symbols": symbols.copy(),
        "guess": np.array([perfect.effect, noisy.effect]),
        "trust": np.array([_trust(perfect), _trust(noisy)]),
        "on_spares": on_spares,
        "wrong_outcomes": wrong_outcomes,
        "lightest": lightest_explanations(code.field.degree, symbols, qubits).effect,
    }


def _inner(lines: LineChecks, flips: bool) -> Inner:
    reduction, code = lines.reduction, lines.reduction.inner
    first_qubit = code.size * np.arange(reduction.twist.size).reshape(reduction.twist.shape)
    return Inner(
        size=code.size,
        stabilizer_bits=len(lines.inner_stabilizers),
        first_qubit=_by_site(lines, first_qubit),
        site_of=np.argsort(_by_site(lines, first_qubit)),
        scale=_by_site(lines, reduction.scale(lines.basis)),
        **_inner_tables(code, lines.basis, lines.inner_checks != lines.inner_stabilizers, flips),
    )


def guaranteed_weight(lines: LineChecks) -> int:
    """Every error on at most this many qudits is corrected, given perfect checks and no hooks."""
    primary = lines.primary
    tensor = (primary.independent + 1) * (lines.secondary.independent + 1)
    return ((tensor if primary.lines == 1 else min(tensor, primary.across.dimension + 1)) - 1) // 2


@functools.lru_cache(maxsize=12)
def _decodable(field: FiniteField, length: int, moments: int) -> NDArray[np.uint8]:
    """A bit for each value of a line's moments: whether half as many errors can give it."""
    symbols = field.mul_table[:, field.powers[:moments, :length].T].astype(np.int64)
    single = (symbols << field.degree * np.arange(moments)[::-1]).sum(axis=2).ravel()
    reached = np.arange(1 << field.degree * moments) == 0
    for _ in range(moments // 2):
        reached[np.flatnonzero(reached)[:, None] ^ single] = True
    return np.packbits(reached, bitorder="little")


def _word_products(field: FiniteField) -> NDArray[np.int64]:
    """By factor: its product with each seven bits of a line's moments, packed into one word."""
    parts = np.arange(128) << 7 * np.arange(3)[:, None]
    shifts = field.degree * np.arange(state.MAX_LINE_BITS // field.degree)
    symbols = parts[..., None] >> shifts & field.order - 1
    return (field.mul_table[:, symbols].astype(np.int64) << shifts).sum(axis=3)


def _on_first(field: FiniteField, b: tuple[int, int]) -> Symbols:
    return _stacked([inverse(field, field.powers[:size, :size]).T for size in b])


def _grid(lines: LineChecks, inner: Inner, hooks: bool) -> dict[str, Any]:
    primary, secondary, field = lines.primary, lines.secondary, lines.primary.field
    a = primary.independent, secondary.independent
    b = secondary.across.dimension, primary.across.dimension
    patterns = inner.lightest
    if lines.basis == "z":
        patterns = lines.reduction.inner.patterns(other_basis(lines.basis))
    axes = Axis(secondary.lines, a[0], b[0]), Axis(primary.lines, a[1], b[1])
    listed = [count * (count * field.degree <= state.MAX_LINE_BITS) for count in a]
    return dict(
        listed_moments=listed,
        word_products=_word_products(field),
        decodable=_stacked(
            [
                _decodable(field, *line)
                for line in zip((secondary.lines, primary.lines), listed, strict=True)
            ]
        ),
        lines=np.indices((secondary.lines, primary.lines)).reshape(2, -1)[::-1],
        n=(secondary.lines, primary.lines),
        a=a,
        b=b,
        degree=field.degree,
        powers=field.powers.T,
        on_first=_on_first(field, b),
        distance=a[0] + 1 if primary.lines == 1 else lower_bound(*axes)[0],
        guaranteed=guaranteed_weight(lines),
        redundant=primary.redundant > 0,
        hooks=hooks,
        symbol_cost=QUBIT_COST * np.bitwise_count(patterns[1:]).mean(),
        unscale=field.inv_table[inner.scale],
        patterns=patterns,
        qudit_size=inner.size,
    )


def _rectangle(field: FiniteField, grid: dict[str, Any], width: int) -> dict[str, Any]:
    """The grid of a search that has the first moments of the primary lines alone."""
    height = grid["a"][0]
    sizes = {"a": (height, 0), "b": (height, width), "distance": min(height, width) + 1}
    return (
        grid
        | sizes
        | {"guaranteed": min(height, width) // 2, "on_first": _on_first(field, (height, width))}
    )


def build_tables(lines: LineChecks, problem: Problem) -> Tables:
    field, points = lines.primary.field, problem.points and lines.secondary.independent > 0
    # A circuit exported with no noise model may still come back with wrong outcomes.
    is_code_capacity = problem.error_rate > 0 and problem.flip_rate == 0
    # An encoded ancilla's errors look like the data's to the inner checks too.
    inner = _inner(lines, flips=not (is_code_capacity or problem.points))
    whole = _grid(lines, inner, problem.hooks) | {"points": points, "trusted_bits": _TRUSTED_BITS}
    grids = [whole]
    if points:
        grids.append(
            _rectangle(field, whole, lines.secondary.independent)
            | {"trusted_bits": _TRUSTED_CORNER_BITS}
        )
        grids.append(_rectangle(field, whole, lines.primary.across.dimension))
    if not inner.stabilizer_bits:  # Otherwise the inner checks place a hook, qudit by qudit.
        whole |= hook_tables(problem, whole, inner, field.mul_table)
    return Tables(
        solver=state.solver_for(field),
        grid=records(state.GRID, *grids),
        work=records(state.WORK, *[{}] * len(grids)),
        shot=records(state.SHOT, {}),
        reader=_reader(lines, problem.hooks),
        inner=inner,
    )
