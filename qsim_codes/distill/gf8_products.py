"""The subsystem product of the codes of two GF(8) protocols.

Their gate comes from the form Σ u·v²·w⁴, which multiplies under tensor products. So the product has
the gate on every pair of the factors' outputs.
"""

import dataclasses
import functools

import numpy as np

from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import binary_field
from qsim_codes.codes.bounds.bracket import work_for
from qsim_codes.codes.distances.qudits import QuditSearch
from qsim_codes.codes.notation import listed, write_codes
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.codes.qudits.products import SubsystemProduct
from qsim_codes.distill import known
from qsim_codes.distill.analysis import analysis
from qsim_codes.distill.protocol import Protocol
from qsim_codes.errors import InputError

# The proof of the gate is cubic in the rows.
_MAX_INPUTS = 2048


@functools.cache
def _factor(name: str) -> Factor:
    field = binary_field(8)
    checks, logicals = (np.asarray(rows, np.uint16) for rows in known.GF8[name]())
    z_checks = linear.null_space(field, np.vstack([checks, logicals]))
    factor = Factor(field, checks, z_checks, name, logicals)
    distance = analysis(known.gf8_protocol(name)).distance  # Exact, where a search may stop short.
    factor.weights["x"] = dataclasses.replace(factor.weights["x"], logical=(distance, distance))
    return factor


def gf8_product(first: str, second: str) -> Protocol:
    name = "product:" + listed(factors=write_codes([first, second]))
    one, other = factors = _factor(first), _factor(second)
    code = SubsystemProduct(factors, name)
    if code.qudits > _MAX_INPUTS:
        raise InputError(f"{name} has {code.qudits:,} inputs, and the limit is {_MAX_INPUTS:,}")
    x, y = one.checks["x"], other.checks["x"]
    parts = [(x, y), (x, other.active), (one.active, y), (one.active, other.active)]
    *checks, logicals = (sparse.kron(code.field, part).toarray() for part in parts)
    protocol = known.matrix_protocol(np.vstack(checks), logicals, field=8, name=name)
    search = QuditSearch(code, "z", 0, work_for(1), np.random.default_rng(0))
    both, distance = (known.gf8_protocol(first), known.gf8_protocol(second)), search.run()[0].low
    return dataclasses.replace(protocol, _distance=distance, _is_linear=True, _factors=both)
