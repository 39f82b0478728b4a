"""The code objects of the package qLDPC, which is never imported: they are known by their form."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from qsim_codes.algebra.field import finite_field
from qsim_codes.errors import InputError


@runtime_checkable
class ForeignCode(Protocol):
    """A quantum code whose `matrix` is [X|Z], over the galois class `field`."""

    @property
    def matrix(self) -> Any: ...

    @property
    def field(self) -> Any: ...

    def get_stabilizer_ops(self) -> Any: ...


class ForeignChecks(NamedTuple):
    name: str
    field: int
    x: np.ndarray
    z: np.ndarray
    subsystem: bool


def foreign_checks(code: ForeignCode) -> ForeignChecks:
    name, order = str(getattr(code, "name", type(code).__name__)), int(code.field.order)
    if code.field.degree > 1:
        powers = np.asarray(code.field(code.field.characteristic) ** np.arange(order - 1))
        if not np.array_equal(powers, finite_field(order).exp[: order - 1]):
            raise InputError(f"{name} must be over GF({order}) on its Conway polynomial")
    x, z = np.hsplit(np.asarray(code.matrix), 2)
    has_x, has_z = x.any(axis=1), z.any(axis=1)
    if (mixed := has_x & has_z).any():
        raise InputError(
            f"check {mixed.argmax() + 1} of {name} has both X and Z entries. Only CSS codes are "
            "taken, in which each check is all X or all Z."
        )
    subsystem = bool(getattr(code, "is_subsystem_code", False))
    return ForeignChecks(name, order, x[has_x], z[has_z], subsystem)
