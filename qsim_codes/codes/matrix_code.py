"""Binary codes given by their matrices alone."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import (
    BASES,
    Basis,
    Block,
    Checks,
    Code,
    Distance,
    other_basis,
    require_basis,
    require_fits,
)
from qsim_codes.errors import InputError

OPERATOR_NAMES = ("gauge_x", "gauge_z", "stabilizer_x", "stabilizer_z", "logical_x", "logical_z")


def named_operators(block: Block) -> dict[str, Callable[[], Sparse]]:
    """What builds each of a block's six matrices, by the names in `OPERATOR_NAMES`."""
    builders: dict[str, Callable[..., Sparse]] = {
        "gauge": block.gauge,
        "stabilizer": block.stabilizers,
        "logical": block.logicals,
    }
    return {name: functools.partial(builders[name[:-2]], name[-1]) for name in OPERATOR_NAMES}


class MatrixBlock(Block):
    """A block with no lines: each redundant check is one more measurement of every check."""

    def __init__(self, operators: Mapping[str, Sparse], active_qubits: int) -> None:
        self._operators = dict(operators)
        self.logical_qubits, self.qubits = operators["logical_x"].shape
        self.active_qubits = active_qubits
        self._checks: dict[tuple[Basis, int], Checks] = {}

    def gauge(self, basis: Basis) -> Sparse:
        return self._operators[f"gauge_{require_basis(basis)}"]

    def stabilizers(self, basis: Basis) -> Sparse:
        return self._operators[f"stabilizer_{require_basis(basis)}"]

    def logicals(self, basis: Basis, count: int | None = None) -> Sparse:
        return self._operators[f"logical_{require_basis(basis)}"][:count]

    def check_entries(self, redundancy: int) -> int:
        return (self.gauge("x").nnz + self.gauge("z").nnz) * (1 + redundancy)

    def operator_entries(self) -> int:
        return sum(matrix.nnz for name, matrix in self._operators.items() if "gauge" not in name)

    def checks(self, basis: Basis, redundancy: int) -> Checks:
        if (basis, redundancy) not in self._checks:
            self._checks[basis, redundancy] = self._build_checks(basis, redundancy)
        return self._checks[basis, redundancy]

    def _stabilizers_from_gauge(self, basis: Basis) -> Sparse:
        gauge, stabilizers = self.gauge(basis), self.stabilizers(basis)
        if gauge.shape == stabilizers.shape and not (gauge != stabilizers).nnz:
            return gf2.sparse(scipy.sparse.eye_array(gauge.shape[0]))
        solve = gf2.pack(gf2.generalized_inverse(gauge.toarray()))
        products = gf2.sparse(gf2.unpack(gf2.sparse_product(stabilizers, solve), gauge.shape[0]))
        if (gf2.sparse(products @ gauge) != stabilizers).nnz:
            raise InputError(f"the {basis.upper()} stabilizers are not products of gauge operators")
        return products

    def _build_checks(self, basis: Basis, redundancy: int) -> Checks:
        gauge = self.gauge(basis)
        count, copies = gauge.shape[0], 1 + redundancy
        require_fits("the dense form of its checks", count * max(count, self.qubits))
        last_copy = np.eye(1, copies, redundancy, dtype=np.uint8)
        repeats = np.eye(redundancy, copies, dtype=np.uint8) + last_copy

        def on_copies(which: NDArray[np.uint8], rows: Sparse) -> Sparse:
            return gf2.sparse(scipy.sparse.kron(gf2.sparse(which), rows, format="csr"))

        relations = [
            on_copies(repeats, gf2.sparse(scipy.sparse.eye_array(count))),
            on_copies(last_copy, gf2.sparse(gf2.null_space(Sparse(gauge.T)))),
        ]
        pairing = gf2.sparse(gf2.overlaps(gauge, self.gauge(other_basis(basis))))
        return Checks(
            operators=gf2.stack([gauge] * copies),
            stages=tuple(range(i * count, (i + 1) * count) for i in range(copies) if count),
            stabilizers=on_copies(last_copy, self._stabilizers_from_gauge(basis)),
            relations=gf2.stack(relations),
            gauge_rows=gf2.independent_rows(pairing) + redundancy * count,
        )


def _bare_logicals(own: Sparse, other: Sparse) -> tuple[Sparse, Sparse]:
    """The stabilizers and a basis of the bare logicals of the type whose gauge group is `own`."""
    products = gf2.overlaps(other, own)
    stabilizers = own
    if products.any():
        central = gf2.pack(gf2.null_space(gf2.sparse(products)))
        words = gf2.unpack(gf2.packed_product(central, gf2.pack_sparse(own)), own.shape[1])
        stabilizers = gf2.sparse(words[words.any(axis=1)])
    # A word that commutes with `other` is fixed by its bits outside the pivots. So the free bits
    # that no stabilizer claims as a pivot of its own index a basis modulo the stabilizers.
    qubits = own.shape[1]
    reduced, pivots = gf2.row_reduce(gf2.pack_sparse(other), qubits)
    free = np.setdiff1d(np.arange(qubits), pivots)
    claimed = gf2.row_reduce(gf2.pack_sparse(stabilizers[:, free]), len(free))[1]
    chosen = np.delete(free, claimed)
    logicals = np.zeros((len(chosen), qubits), np.uint8)
    logicals[np.arange(len(chosen)), chosen] = 1
    logicals[:, pivots] = gf2.unpack(gf2.transpose(reduced, qubits)[chosen], len(pivots))
    return stabilizers, gf2.sparse(logicals)


def block_from_gauge(gauge_x: Sparse, gauge_z: Sparse) -> MatrixBlock:
    """The subsystem code with these gauge operators. If they commute, they are its stabilizers."""
    stabilizer_x, logical_x = _bare_logicals(gauge_x, gauge_z)
    stabilizer_z, logical_z = _bare_logicals(gauge_z, gauge_x)
    to_dual = gf2.pack(gf2.generalized_inverse(gf2.overlaps(logical_z, logical_x)))
    dual = gf2.packed_product(to_dual, gf2.pack_sparse(logical_z))
    logical_z = gf2.sparse(gf2.unpack(dual, gauge_x.shape[1]))
    matrices = [gauge_x, gauge_z, stabilizer_x, stabilizer_z, logical_x, logical_z]
    return MatrixBlock(dict(zip(OPERATOR_NAMES, matrices, strict=True)), 0)


class MatrixCode(Code):
    """Three binary blocks of one length, with the sites of their gate if they have one."""

    field_order = 2
    max_redundancy = 7

    def __init__(
        self,
        description: str,
        blocks: Sequence[Block],
        ccz_sites: ArrayLike,
        distance: Distance | None = None,
    ) -> None:
        self.description = description
        self.qudits = self.qubits = blocks[0].qubits
        self.logical_qudits = self.logical_qubits = blocks[0].logical_qubits
        self.logical_ccz = blocks[0].active_qubits
        self._blocks = tuple(blocks)
        self._ccz_sites = np.asarray(ccz_sites, np.int64)
        self._distance = distance

    @property
    def plain_distance(self) -> Distance:
        if self._distance is None:
            from qsim_codes.codes.bounds.bit_search import quick_bounds

            self._distance = Distance(*(quick_bounds(self.block(), error) for error in BASES))
        return self._distance

    @property
    def ccz_sites(self) -> NDArray[np.int64]:
        return self._ccz_sites

    def _block(self, index: int) -> Block:
        return self._blocks[index]


def cube_code() -> MatrixCode:
    """Three blocks of [[8,3,2]] on the corners of a cube. Block h uses logical qubit h."""
    faces = np.arange(8) >> np.arange(3)[:, None] & 1
    everything = np.ones((1, 8), np.int64)
    edges = np.roll(faces, 1, axis=0) & np.roll(faces, 2, axis=0)
    check_x, check_z = gf2.sparse(everything), gf2.sparse(np.vstack([faces, 1 - faces[:1]]))
    blocks = []
    for h in range(3):
        logicals = [gf2.sparse(np.roll(rows, -h, axis=0)) for rows in (faces, edges)]
        matrices = [check_x, check_z, check_x, check_z, *logicals]
        blocks.append(MatrixBlock(dict(zip(OPERATOR_NAMES, matrices, strict=True)), 1))
    return MatrixCode("cube", blocks, range(8), Distance(x=(4, 4), z=(2, 2)))
