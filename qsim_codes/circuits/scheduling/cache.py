"""A block's schedule: its own, or else one that is searched for once and kept on disk."""

import contextlib
import hashlib
import weakref

import numpy as np

from qsim_codes.caches import cache_folder
from qsim_codes.circuits.scheduling.hooks import Hooks
from qsim_codes.circuits.scheduling.search import search_layers
from qsim_codes.codes.base import BASES, Block, matrix_content, other_basis
from qsim_codes.codes.schedule import Cnots, Integers, checked_schedule
from qsim_codes.errors import InputError
from qsim_codes.files import replacing

_found: weakref.WeakKeyDictionary[Block, Integers] = weakref.WeakKeyDictionary()


def _searched(
    block: Block, cnots: Cnots, order: Integers | None, watched: int | None = None
) -> Integers:
    gauge = [block.gauge(basis) for basis in BASES]
    digest = hashlib.sha256(b"circuit version 2")
    for basis in BASES if watched else ():
        digest.update(block.logicals(basis, watched).toarray().tobytes())
    for part in map(
        np.asarray, [*matrix_content(cnots.matrix), cnots.x_checks, () if order is None else order]
    ):
        digest.update(np.append(part.size, part).astype("<i8").tobytes())
    folder = cache_folder("schedules")
    path = folder / f"{digest.hexdigest()[:32]}.npy" if folder else None
    if path:
        with contextlib.suppress(OSError, ValueError, EOFError, TypeError):
            table = checked_schedule(np.load(path), *gauge)
            if not cnots.clash(cnots.layers(table)):
                return table
    checks = range(cnots.x_checks), range(cnots.x_checks, cnots.matrix.shape[0])
    sides = [
        Hooks(cnots, own, block.stabilizers(other), block.logicals(other, watched))
        for own, other in zip(checks, map(other_basis, BASES), strict=True)
    ]
    layers = np.unique(search_layers(cnots, sides, order), return_inverse=True)[1]
    table = cnots.table(layers)
    if path:
        with contextlib.suppress(InputError), replacing(path) as scratch:
            np.save(scratch, table)
    return table


def active_schedule(block: Block) -> Integers:
    """As `find_schedule`, for a factory: there a hook that harms only spectators does no harm."""
    if block.schedule is not None or block.active_qubits == block.logical_qubits:
        return find_schedule(block)
    return _searched(block, Cnots(*map(block.gauge, BASES)), None, block.active_qubits)


def find_schedule(block: Block) -> Integers:
    """The layers of CNOTs in which the `interleaved` extraction measures a block's checks.

    Args:
        block: The block. If it has a `schedule`, that is used, or its order is kept.

    Returns:
        A row for each X check and then each Z check, and a column for each layer. An entry is the
        qubit that the check meets in that layer, or −1 if it waits.

    Examples:
        >>> from qsim_codes.codes import MatrixBlock
        >>> find_schedule(MatrixBlock(x=[], z=[[1, 1, 0], [0, 1, 1]])).tolist()
        [[0, 1], [1, 2]]
    """
    gauge = [block.gauge(basis) for basis in BASES]
    cnots = Cnots(*gauge)
    if block.schedule is not None:
        table = checked_schedule(block.schedule, *gauge)
        order = cnots.layers(table)
        return _searched(block, cnots, order) if cnots.clash(order) else table
    if block not in _found:
        _found[block] = _searched(block, cnots, None)
    return _found[block].copy()
