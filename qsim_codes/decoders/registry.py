"""Decoders by name."""

import importlib
import importlib.util
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from qsim_codes.codes.base import Code, require_basis
from qsim_codes.codes.catalog import load_code
from qsim_codes.codes.description import Description
from qsim_codes.decoders.base import Decoder, Problem
from qsim_codes.decoders.lookup import every_table_fits
from qsim_codes.errors import InputError, require_integer, require_probability, unknown_name
from qsim_codes.identity import fingerprint, label

Setting = int | float


@dataclass(frozen=True)
class _Entry:
    implementation: str  # module:class, imported on first use
    # Raised whenever the same events could get another answer, so that results never merge.
    version: int
    structure: str | None = None  # the `decoded_as` of the codes that it needs; None if generic
    defaults: Mapping[str, Setting] = field(default_factory=dict)
    # The most that each setting may be. One with no default is left for the decoder to choose.
    limits: Mapping[str, int] = field(default_factory=dict)
    package: str | None = None  # an optional one, which runs under a POSIX timer
    # Its version where it is told the hooks of single ancillas, if its answers changed only there.
    version_with_hooks: int | None = None
    perfect_checks: bool = False  # whether it takes every outcome to be right


_LEAST = {"window": 2, "legs": 1, "solutions": 1}
_WINDOW = {"window": 100_000}
_RELAY: dict[str, Any] = {
    "defaults": {"window": 24, "legs": 300, "solutions": 5},
    "limits": {**_WINDOW, "legs": 10_000, "solutions": 10_000},
}
_AFTER_BELIEFS: dict[str, Any] = {
    "defaults": {"window": 24, "iterations": 100, "order": 7},
    "limits": {**_WINDOW, "iterations": 100_000, "order": 100},
}
_DECODERS = {
    "staircase": _Entry("staircase.decoder:StaircaseDecoder", 2, "grid", version_with_hooks=3),
    "prony": _Entry("prony.decoder:PronyDecoder", 2, "grid", limits={"s": 40}),
    "homological": _Entry("homological:HomologicalDecoder", 2, "homological", limits={"s": 40}),
    "punctured": _Entry("punctured.decoder:PuncturedDecoder", 2, "punctured", version_with_hooks=3),
    "osd": _Entry(
        "osd.decoder:OrderedStatisticsDecoder",
        2,
        defaults={"iterations": 30, "order": 40},
        limits={"iterations": 100_000, "order": 1000},
    ),
    "lookup": _Entry("lookup:LookupDecoder", 2),
    "bposd": _Entry(
        "baselines.libraries:BpOsdDecoder",
        2,
        defaults={"iterations": 30, "order": 7, "seconds": 10.0},
        limits={"iterations": 100_000, "order": 1000, "seconds": 86_400},
        package="ldpc",
    ),
    "tesseract": _Entry(
        "baselines.libraries:TesseractDecoder",
        2,
        defaults={"beam": 5, "queue": 200_000, "seconds": 10.0},
        limits={"beam": 65_535, "queue": 10**9, "seconds": 86_400},
        package="tesseract-decoder",
    ),
    "ml": _Entry("baselines.likelihood:MaximumLikelihoodDecoder", 2, perfect_checks=True),
    "dem": _Entry("across.libraries:best_for", 1, **_RELAY),
    "matching": _Entry(
        "across.libraries:MatchingDecoder", 1, defaults={"window": 24}, limits=_WINDOW
    ),
    "relay": _Entry("across.libraries:RelayDecoder", 1, **_RELAY),
    "bplsd": _Entry("across.libraries:LocalStatisticsDecoder", 1, **_AFTER_BELIEFS),
    "dem-bposd": _Entry("across.libraries:OrderedStatisticsDecoder", 1, **_AFTER_BELIEFS),
}
DECODERS = tuple(_DECODERS)
# Each structure's default decoder, and what has that structure.
_STRUCTURES = {
    "grid": ("staircase", "a Reed-Solomon code on the first n points of one or two axes"),
    "homological": ("homological", "a homological product of two Reed-Solomon codes"),
    "punctured": ("punctured", "a product of two punctured Reed-Solomon codes"),
}


@dataclass(frozen=True)
class DecoderSpec:
    """A decoder with every setting spelled out, as `resolve_decoder` gives it.

    Args:
        name: Its name.
        settings: Its settings, with the defaults filled in.
        version: A number that rises when its answers change. For your own, a digest of its code.
        generic: Whether it works from the faults' rates, and not from the code's algebra.
        factory: For your own decoder, what builds it from a `Problem`.
    """

    name: str
    settings: dict[str, Setting]
    version: int | str
    generic: bool
    factory: Callable[[Problem], Decoder] | None = None

    def __str__(self) -> str:
        listed = ",".join(f"{key}={value}" for key, value in self.settings.items())
        return f"{self.name}:{listed}" if listed else self.name

    def build(self, problem: Problem) -> Decoder:
        """The decoder itself.

        Args:
            problem: The checks that it is to decode, and the rates of their faults.
        """
        if self.factory:
            if not isinstance(decoder := self.factory(problem), Decoder):
                raise InputError(f"{self.name} must build a Decoder, not {type(decoder).__name__}")
            return decoder
        module, _, name = _DECODERS[self.name].implementation.partition(":")
        implementation = getattr(importlib.import_module(f"qsim_codes.decoders.{module}"), name)
        return implementation(problem, **self.settings)


DecoderLike: TypeAlias = str | DecoderSpec | Callable[[Problem], Decoder] | None


def _default_decoder(code: Code) -> str:
    if code.decoded_as:
        return _STRUCTURES[code.decoded_as][0]
    return "lookup" if every_table_fits(code) else "osd"


def _setting(description: Description, key: str, entry: _Entry) -> Setting:
    default, limit = entry.defaults.get(key, 0), entry.limits.get(key)
    if key not in description.values:
        return default
    if isinstance(default, int):
        return require_integer(key, description.integer(key), _LEAST.get(key, 0), limit)
    try:
        value = float(description.values[key])
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"{key} must be a positive number, not {description.values[key]!r}")
    if limit and value > limit:
        raise InputError(f"{key} must be at most {limit}, not {description.values[key]}")
    return value


def _require_package(decoder: str, package: str) -> None:
    if os.name != "posix":
        raise InputError(f"the {decoder} decoder needs Linux or macOS for its time limit")
    if importlib.util.find_spec(package.replace("-", "_")) is None:
        raise InputError(
            f"the {decoder} decoder needs the {package} package: run `pip install {package}`, or "
            '`pip install ".[baselines]"` in the checkout'
        )


def resolve_decoder(name: DecoderLike, code: str | Code) -> DecoderSpec:
    """Look a decoder up, check that it fits a code, and fill in its settings.

    Args:
        name: `NAME` or `NAME:key=value,...`; or your own subclass of `Decoder`, or any function
            from a `Problem` to a decoder; or None for the code's default.
        code: The code, or its name.

    Returns:
        The description by which results know the decoder.

    Examples:
        >>> str(resolve_decoder(None, "rs16"))
        'staircase'
    """
    if callable(name):
        return DecoderSpec(label(name), {}, fingerprint(name), True, name)
    if isinstance(name, DecoderSpec) and name.factory:
        return name
    code = load_code(code)
    description = Description.parse(_default_decoder(code) if name is None else str(name))
    if description.family not in _DECODERS:
        raise unknown_name("decoder", description.family, _DECODERS)
    entry = _DECODERS[description.family]
    description.expect([], list({**entry.defaults, **entry.limits}))
    if entry.structure not in (None, code.decoded_as):
        raise InputError(
            f"the {description.family} decoder needs {_STRUCTURES[str(entry.structure)][1]}, and "
            f"{code.description} is not one. Name no decoder to get one that fits."
        )
    if entry.package:
        _require_package(description.family, entry.package)
    keys = {**entry.defaults, **description.values}
    settings = {key: _setting(description, key, entry) for key in keys}
    return DecoderSpec(description.family, settings, entry.version, not entry.structure)


def told_of_hooks(spec: DecoderSpec) -> DecoderSpec:
    """The same decoder, with the version that it has where a circuit lists its ancillas' hooks."""
    version = None if spec.factory else _DECODERS[spec.name].version_with_hooks
    return replace(spec, version=version) if version else spec


def is_told_of_hooks(spec: DecoderSpec) -> bool:
    return not spec.factory and spec.version == _DECODERS[spec.name].version_with_hooks


def make_decoder(
    code: str | Code,
    basis: str,
    *,
    decoder: DecoderLike = None,
    block: int = 0,
    redundancy: int = 0,
    p: float = 1e-3,
) -> Decoder:
    """A decoder for the checks of one type on one block.

    Args:
        code: The code, or its name.
        basis: The type of the checks: `x` corrects Z errors, and `z` corrects X errors.
        decoder: Anything that `resolve_decoder` takes. By default the code's own.
        block: 0, 1 or 2.
        redundancy: The redundant checks on each line, in noisy rounds.
        p: The rate of errors, and of wrong outcomes, that a generic decoder assumes.

    Returns:
        The decoder, whose main method is `decode_batch`.

    Examples:
        >>> import numpy as np
        >>> code = load_code("rs8")
        >>> error = np.zeros(code.qubits, np.uint8)
        >>> error[[3, 100, 250]] = 1
        >>> syndrome = code.block(0).stabilizers("x") @ error % 2
        >>> np.flatnonzero(make_decoder(code, "x").decode_batch([syndrome]).qubits).tolist()
        [3, 100, 250]
    """
    code = load_code(code)
    redundancy = require_integer("the redundancy", redundancy, 0, code.max_redundancy)
    p = require_probability("p", p)
    spec = resolve_decoder(decoder, code)
    flip_rate = 0 if not spec.factory and _DECODERS[spec.name].perfect_checks else p
    return spec.build(
        Problem(
            code.block(block), require_basis(basis), redundancy, error_rate=p, flip_rate=flip_rate
        )
    )
