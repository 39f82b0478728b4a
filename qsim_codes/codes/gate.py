"""A gate between three blocks, as layers of physical CCZs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra.field import as_array
from qsim_codes.errors import InputError

Triples = NDArray[np.int64]

# Scheduling makes at most so many passes, and fewer if they would place more triples than this.
_MAX_PASSES = 60
_MAX_PLACED = 500_000


def _qubit_array(what: str, values: ArrayLike, row: tuple[int, ...]) -> Triples:
    """A read-only copy of a list of qubits, or of rows of qubits that have the shape `row`."""
    wanted = "rows of three qubits, one of each block" if row else "a list of qubits"
    array = as_array(values, f"{what} must be {wanted}, but the rows differ in length")
    if array.shape == (0,):
        array = array.reshape(0, *row)
    if not array.ndim or array.shape[1:] != row:
        raise InputError(f"{what} must be {wanted}, not an array of shape {array.shape}")
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"{what} must hold integers, not values of type {array.dtype}")
    array = array.astype(np.int64)
    if array.min(initial=0) < 0:
        raise InputError(f"{what} must count qubits from 0, and {array.min()} is negative")
    array.flags.writeable = False
    return array


def _repeated(values: NDArray[np.int64]) -> NDArray[np.int64]:
    ordered = np.sort(values)
    return ordered[1:][ordered[1:] == ordered[:-1]]


def first_fit(rows: Iterable[Sequence[int]]) -> NDArray[np.int64]:
    """For each row of qubits in turn, the first layer in which none of them is in use yet."""
    layers, busy = [], dict[int, int]()  # a mask of layers for each qubit
    for row in rows:
        taken = 0
        for qubit in row:
            taken |= busy.get(qubit, 0)
        free = ~taken & (taken + 1)
        for qubit in row:
            busy[qubit] = busy.get(qubit, 0) | free
        layers.append(free.bit_length() - 1)
    return np.array(layers, np.int64)


def _schedule(triples: Triples) -> NDArray[np.int64]:
    """Each triple's layer. To place whole layers again in another order never adds a layer, and
    often saves one (Culberson's iterated greedy colouring).
    """
    qubits = np.unique(triples, return_inverse=True)[1].reshape(-1, 3) * 3 + np.arange(3)
    fewest = np.bincount(qubits.ravel()).max()
    layer = first_fit(qubits.tolist())
    for attempt in range(min(_MAX_PASSES, _MAX_PLACED // len(triples))):
        sizes = np.bincount(layer)
        if len(sizes) == fewest:
            break
        keys = [-layer, -sizes[layer], sizes[layer]]
        order = np.lexsort((-layer, keys[attempt % 3]))[:: 1 if attempt % 4 else -1]
        layer[order] = first_fit(qubits[order].tolist())
    return layer


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Gate:
    """A circuit of physical CCZs between the three blocks of a code.

    Each CCZ is a triple: a qubit of block 0, a qubit of block 1 and a qubit of block 2, each
    counted from 0 within its block. `len(gate)` is the number of CCZs. Most gates are easier to
    make with `Gate.transversal` or `Gate.from_triples`.

    Args:
        layers: The CCZs that act at the same time, as an array of shape (n, 3) for each layer.
            A layer may not use a qubit twice. Empty layers are dropped, and a code with no gate
            has no layers.

    Examples:
        >>> gate = Gate([[(0, 0, 0), (1, 1, 1)], [(0, 1, 2)]])
        >>> len(gate), gate.depth
        (3, 2)
    """

    layers: tuple[Triples, ...]

    def __init__(self, layers: Iterable[ArrayLike] = ()) -> None:
        if not isinstance(layers, Iterable):
            raise InputError(f"a gate is a list of layers, not {layers!r}")
        checked = [_qubit_array(f"layer {t}", rows, (3,)) for t, rows in enumerate(layers)]
        for t, layer in enumerate(checked):
            for block, qubits in enumerate(layer.T):
                if len(twice := _repeated(qubits)):
                    raise InputError(
                        f"layer {t} uses qubit {twice[0]} of block {block} twice. "
                        "Gate.from_triples sorts triples into layers."
                    )
        object.__setattr__(self, "layers", tuple(layer for layer in checked if len(layer)))

    @classmethod
    def transversal(cls, sites: ArrayLike) -> "Gate":
        """One layer, with a CCZ on qubit j of the three blocks for each site j.

        Args:
            sites: The qubits that get a CCZ.

        Returns:
            The gate, which has no layer if there is no site.

        Examples:
            >>> Gate.transversal([0, 2]).triples.tolist()
            [[0, 0, 0], [2, 2, 2]]
        """
        sites = _qubit_array("the sites", sites, ())
        if len(twice := _repeated(sites)):
            raise InputError(f"the sites list qubit {twice[0]} twice")
        return cls([np.column_stack([sites] * 3)])

    @classmethod
    def from_triples(cls, triples: ArrayLike) -> "Gate":
        """These CCZs, sorted into few layers. CCZs commute, so their order does not matter.

        The search is greedy, and the same triples always give the same layers.

        Args:
            triples: An array of shape (n, 3) in which no row appears twice.

        Returns:
            The gate.

        Examples:
            >>> Gate.from_triples([(0, 0, 0), (0, 1, 1), (1, 1, 1)])
            <Gate: 3 CCZs in 2 layers>
        """
        triples = _qubit_array("the triples", triples, (3,))
        if not len(triples):
            return cls()
        distinct, counts = np.unique(triples, axis=0, return_counts=True)
        if counts.max() > 1:
            twice = tuple(distinct[counts.argmax()].tolist())
            raise InputError(f"the triple {twice} is listed twice, and two equal CCZs cancel")
        layer = _schedule(triples)
        return cls(triples[layer == t] for t in range(layer.max() + 1))

    @property
    def triples(self) -> Triples:
        """All the CCZs, layer after layer, as an array of shape (n, 3)."""
        return np.concatenate([np.zeros((0, 3), np.int64), *self.layers])

    @property
    def depth(self) -> int:
        """The number of layers."""
        return len(self.layers)

    @property
    def sites(self) -> NDArray[np.int64] | None:
        """What `Gate.transversal` would make this gate from, or None if it is not of that kind."""
        triples = self.triples
        return triples[:, 0] if self.depth <= 1 and (triples == triples[:, :1]).all() else None

    def require_within(self, lengths: Sequence[int]) -> None:
        """Raise an `InputError` if the gate names a qubit that its block does not have.

        Args:
            lengths: The number of qubits in each of the three blocks.
        """
        for block, last in enumerate(self.triples.max(axis=0, initial=-1)):
            if last >= lengths[block]:
                raise InputError(
                    f"the gate acts on qubit {last} of block {block}, which is out of range: "
                    f"that block has {lengths[block]} qubits, counted from 0"
                )

    def __len__(self) -> int:
        return sum(map(len, self.layers))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Gate):
            return NotImplemented
        return self.depth == other.depth and all(map(np.array_equal, self.layers, other.layers))

    def __hash__(self) -> int:
        return hash(self.triples.tobytes())

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.layers,)  # Unpickled arrays would be writable.

    def __repr__(self) -> str:
        count, depth = len(self), self.depth
        return f"<Gate: {count:,} CCZ{'s' * (count != 1)} in {depth} layer{'s' * (depth != 1)}>"
