"""Classical and quantum codes, their transversal gates, and their reduction to qubits."""

from qsim_codes.codes.base import Block, Code, Distance, Finding
from qsim_codes.codes.catalog import PRESETS, code_info, load_code
from qsim_codes.codes.exported import export_code
from qsim_codes.codes.matrix_files import read_matrix
from qsim_codes.codes.reed_solomon.product import ReedSolomonProduct
from qsim_codes.codes.verification import verify_code

__all__ = [
    "PRESETS",
    "Block",
    "Code",
    "Distance",
    "Finding",
    "ReedSolomonProduct",
    "code_info",
    "export_code",
    "load_code",
    "read_matrix",
    "verify_code",
]
