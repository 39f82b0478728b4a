"""Small sparse codes for tests, built from their definitions."""

import itertools

import numpy as np

from qsim_codes.codes import MatrixBlock, MatrixCode

TRICYCLE_27 = "tricycle:orders=3/3,a=x2y+x2y2,b=1+xy2,c=x+x2y"
TRICYCLE_81 = "tricycle:orders=3/9,a=xy3+x2y,b=1+xy8,c=x2y4+x2y6"
TRICYCLE_108 = "tricycle:orders=3/3/4,a=y2z+x2yz3,b=x2+x2yz2,c=z2+yz+x+x2yz3"
BICYCLE_144 = "bicycle:orders=12/6,a=x3+y+y2,b=y3+x+x2"


def sparse_code(x, z, gate=None, **options):
    return MatrixCode(MatrixBlock(x, z, **options), gate)


def as_files(folder, **tables):
    """The description of a `css:` code, with a text file for each key."""
    for key, rows in tables.items():
        rows = rows.toarray() if hasattr(rows, "toarray") else rows
        lines = (" ".join(map(str, row)) for row in rows)
        (folder / f"{key}.txt").write_text("\n".join(lines) + "\n")
    return "css:" + ",".join(f"{key}={folder / key}.txt" for key in tables)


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
