"""The smallest code with a transversal CCZ."""

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.codes.base import Distance
from qsim_codes.codes.block import OPERATOR_NAMES
from qsim_codes.codes.gate import Gate
from qsim_codes.codes.matrix_code import MatrixBlock, MatrixCode
from qsim_codes.codes.subrank import diagonal_gate


def cube_code() -> MatrixCode:
    """Three blocks of [[8,3,2]] on the corners of a cube. Block h uses logical qubit h."""
    faces = np.arange(8) >> np.arange(3)[:, None] & 1
    edges = np.roll(faces, 1, axis=0) & np.roll(faces, 2, axis=0)
    checks = [np.ones((1, 8)), np.vstack([faces, 1 - faces[:1]])]
    blocks = []
    for h in range(3):
        matrices = map(gf2.sparse, [*checks, *checks, *np.roll([faces, edges], -h, axis=1)])
        operators = dict(zip(OPERATOR_NAMES, matrices, strict=True))
        blocks.append(MatrixBlock.from_operators(operators, 1))
    distance = Distance(x=(4, 4), z=(2, 2))
    code = MatrixCode(blocks, Gate.transversal(range(8)), description="cube", distance=distance)
    code.is_sparse = False  # Outside a factory, it keeps the defaults of the other presets.
    code.logical_ccz, code.logical_gate = 1, diagonal_gate(1)
    return code
