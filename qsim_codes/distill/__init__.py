"""Magic state distillation: protocols, their error rates and costs, and chains of them."""

from qsim_codes.distill.catalog import load_protocol
from qsim_codes.distill.chains import Chain, Level
from qsim_codes.distill.circuit import protocol_circuit
from qsim_codes.distill.encoded import Encoded, sample_encoded
from qsim_codes.distill.known import matrix_protocol
from qsim_codes.distill.layout import Cost
from qsim_codes.distill.planner import DEFAULT_PROTOCOLS, Plan, UnreachableTarget, plan_distillation
from qsim_codes.distill.protocol import Protocol
from qsim_codes.distill.rates import Distillation, distill, harmful_errors, protocol_cost, threshold
from qsim_codes.distill.sampler import Sampled, sample_protocol
from qsim_codes.distill.tolerance import clifford_tolerance

__all__ = [
    "DEFAULT_PROTOCOLS",
    "Chain",
    "Cost",
    "Distillation",
    "Encoded",
    "Level",
    "Plan",
    "Protocol",
    "Sampled",
    "UnreachableTarget",
    "clifford_tolerance",
    "distill",
    "harmful_errors",
    "load_protocol",
    "matrix_protocol",
    "plan_distillation",
    "protocol_circuit",
    "protocol_cost",
    "sample_encoded",
    "sample_protocol",
    "threshold",
]
