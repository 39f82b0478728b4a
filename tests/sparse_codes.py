"""Small sparse codes for tests, built from their definitions."""

import itertools

import numpy as np

from qsim_codes.codes import MatrixBlock, MatrixCode


def sparse_code(x, z, gate=None, **options):
    code = MatrixCode(MatrixBlock(x, z, **options), gate)
    code.is_sparse = True
    return code


def surface_checks(d):
    """The rotated surface code."""
    checks = [], []
    for i, j in itertools.product(range(-1, d), repeat=2):
        is_z = (i + j) % 2
        if (j if is_z else i) not in (-1, d - 1):
            square = np.zeros((d + 2, d + 2), np.uint8)
            square[i + 1 : i + 3, j + 1 : j + 3] = 1
            checks[is_z].append(square[1:-1, 1:-1].ravel())
    return np.array(checks[0]), np.array(checks[1])


def surface(d):
    return sparse_code(*surface_checks(d))


def toric(size):
    ring = np.eye(size, dtype=int) + np.roll(np.eye(size, dtype=int), 1, axis=1)
    a, b = np.kron(ring, np.eye(size, dtype=int)), np.kron(np.eye(size, dtype=int), ring)
    return sparse_code(np.hstack([a, b]), np.hstack([b.T, a.T]))


def bacon_shor(d):
    pairs, each = np.eye(d - 1, d, dtype=int) + np.eye(d - 1, d, 1, dtype=int), np.eye(d, dtype=int)
    return sparse_code(np.kron(pairs, each), np.kron(each, pairs), subsystem=True)


def reed_muller():
    """[[15, 1, 3]], with its transversal CCZ."""
    x = np.arange(1, 16) >> np.arange(4)[:, None] & 1
    z = [x[i] & x[j] for i in range(4) for j in range(i + 1)]
    return sparse_code(x, z, [(j, j, j) for j in range(15)])
