"""Classical and quantum codes, their transversal gates, and their reduction to qubits."""

from qsim_codes.codes.base import Block, Checks, Code, Distance, Finding
from qsim_codes.codes.catalog import PRESETS, code_info, load_code
from qsim_codes.codes.exported import export_code
from qsim_codes.codes.gate import Gate
from qsim_codes.codes.matrix_code import MatrixBlock, MatrixCode
from qsim_codes.codes.matrix_files import read_matrix
from qsim_codes.codes.reed_solomon.product import ReedSolomonProduct
from qsim_codes.codes.subrank import LogicalGate
from qsim_codes.codes.verification import verify_code

__all__ = [
    "PRESETS",
    "Block",
    "Checks",
    "Code",
    "Distance",
    "Finding",
    "Gate",
    "LogicalGate",
    "MatrixBlock",
    "MatrixCode",
    "ReedSolomonProduct",
    "code_info",
    "export_code",
    "load_code",
    "read_matrix",
    "verify_code",
]
