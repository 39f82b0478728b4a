"""The constructions of the paper over any finite field. See docs/constructions.md."""

from qsim_codes.codes.constructions.builders import (
    css_code,
    homological_product,
    qudit_form,
    reduce_alphabet,
    subsystem_product,
    transversal_rs_product,
)
from qsim_codes.codes.constructions.gates import addressable_weights, solve_gate
from qsim_codes.codes.qudits.code import QuditCode
from qsim_codes.codes.qudits.solver import GateSolution, Witness

__all__ = [
    "GateSolution",
    "QuditCode",
    "Witness",
    "addressable_weights",
    "css_code",
    "homological_product",
    "qudit_form",
    "reduce_alphabet",
    "solve_gate",
    "subsystem_product",
    "transversal_rs_product",
]
