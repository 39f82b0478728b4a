"""From a name or a description to a protocol."""

import difflib
import functools
import os
from collections.abc import Callable

import numpy as np

from qsim_codes.codes import Code, load_code
from qsim_codes.codes.description import Description
from qsim_codes.codes.matrix_files import read_matrix
from qsim_codes.codes.notation import read_codes
from qsim_codes.distill import known
from qsim_codes.distill.from_codes import code_protocol
from qsim_codes.distill.gf8_products import gf8_product
from qsim_codes.distill.protocol import Protocol
from qsim_codes.errors import InputError

ProtocolLike = str | os.PathLike[str] | Code | Protocol

_NAMED: dict[str, Callable[[], Protocol]] = {
    "15-to-1": known.fifteen_to_one,
    "8t-to-ccz": known.eight_t_to_ccz,
    **{name: functools.partial(known.gf8_protocol, name) for name in known.GF8},
}
_FORMS = {
    "bravyi-haah": "bravyi-haah:k=K",
    "matrix": "matrix:checks=FILE,logicals=FILE",
}


@functools.lru_cache(maxsize=128)
def _built(builder: Callable[..., Protocol], *arguments: object) -> Protocol:
    return builder(*arguments)


def _described_code(description: str) -> Protocol:
    return code_protocol(load_code(description))


def _from_files(description: Description, name: str) -> Protocol:
    description.expect(["checks"], ["logicals", "gate", "field", "layout"])
    values = description.values
    stated = description.optional("field", None)
    field, checks = read_matrix(values["checks"], field=stated, layout=values.get("layout"))
    logicals = np.ones((1, checks.shape[1]), np.uint8)
    if "logicals" in values:
        other, logicals = read_matrix(values["logicals"], field=stated)
        if other != field:
            raise InputError(f"the checks are over GF({field}) and the logicals over GF({other})")
    gate = values.get("gate")
    return known.matrix_protocol(checks, logicals, gate=gate, field=field, name=name)


def _from_description(text: str) -> Protocol:
    description = Description.parse(text)
    if description.family == "matrix":
        return _from_files(description, text.strip())
    if description.family == "bravyi-haah":
        description.expect(["k"])
        return _built(known.bravyi_haah, description.integer("k"))
    description.expect([])
    return _built(_NAMED[description.family])


def _gf8_factors(text: str) -> list[str]:
    """The factors of a `product:` of GF(8) protocols. It has none if it is a product of codes."""
    description = Description.parse(text)
    given = description.values.get("factors")
    names = [name.strip().lower() for name in read_codes("factors", given)] if given else []
    if not any(name in _NAMED for name in names):
        return []
    description.expect(["factors"])
    if len(names) != 2 or not all(name in known.GF8 for name in names):
        raise InputError(f"a product of protocols takes two of {', '.join(known.GF8)}")
    return names


def load_protocol(name: ProtocolLike) -> Protocol:
    """The distillation protocol with this name, or the one that a code's CCZ gate gives.

    Args:
        name: `15-to-1`, `8t-to-ccz` or `bravyi-haah:k=K`; one of the GF(8) protocols `8-to-2`,
            `9-to-1`, `16-to-2`, `21-to-3` and `64-to-8`, or the product of two, such as
            `product:factors=[8-to-2]/[21-to-3]`; `matrix:checks=FILE,logicals=FILE`; or anything
            that `load_code` takes, such as `punctured-rs:q=Q,k=K`. A `Protocol` is returned as it
            is.

    Returns:
        The protocol. That of a code has an input for each physical CCZ, and an output for each
        logical CCZ.

    Examples:
        >>> protocol = load_protocol("rs8")
        >>> protocol.inputs, protocol.outputs
        (294, 2)
    """
    if isinstance(name, Protocol):
        return name
    family = name.partition(":")[0].strip().lower() if isinstance(name, str) else ""
    if family in _NAMED or family in _FORMS:
        return _from_description(str(name))
    if family == "product" and (factors := _gf8_factors(str(name))):
        return _built(gf8_product, *factors)
    try:
        code = load_code(name)
    except InputError as error:
        if not str(error).startswith("unknown code"):
            raise
        nearest = difflib.get_close_matches(family, [*_NAMED, *_FORMS], n=1)
        hint = f"Did you mean {_FORMS.get(nearest[0], nearest[0])!r}? " if nearest else ""
        listed = ", ".join([*_NAMED, *_FORMS.values()])
        raise InputError(
            f"unknown protocol {name!r}. {hint}Choose from {listed}, or name a code ({error})"
        ) from error
    if code is name or code.digest is not None:
        return _built(code_protocol, code)
    # Few codes are kept, so the same name may give a new object. Its analysis is still good.
    return _built(_described_code, code.description)
