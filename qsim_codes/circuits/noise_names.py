"""Noise models by name, such as `circuit:measure=5,bias=100`. See docs/noise.md."""

import dataclasses
import functools
import math
from collections.abc import Mapping

from qsim_codes.circuits.noise import MODELS, Noise, NoiseModel
from qsim_codes.codes.description import Description
from qsim_codes.errors import InputError, unknown_name

# The name of a `Noise` object. Its keys are the object's fields, as multiples of p.
CUSTOM = "custom"

# Each key of a built-in model, and the faults that it scales.
_SCALED = {
    "data": ("data_once", "data_each_round"),
    "reset": ("reset",),
    "measure": ("outcome",),
    "single": ("one_qubit",),
    "cnot": ("two_qubit",),
    "ccz": ("three_qubit",),
    "idle": ("idle", "waiting"),
}
_DEFAULTS = {key: float(value) for key, value in vars(Noise()).items()}


def _number(key: str, given: object) -> float:
    try:
        value = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        value = math.nan
    if key == "bias" and not value >= 1:
        raise InputError(f"bias must be at least 1, which is no bias, not {given!r}")
    if key == "z_basis_only" and value not in (0, 1):
        raise InputError(f"z_basis_only must be 0 or 1, not {given!r}")
    if key != "bias" and not 0 <= value < math.inf:
        raise InputError(f"the noise's {key} must be a number, at least 0, not {given!r}")
    return value


def _scaled(model: NoiseModel, factors: Mapping[str, float], bias: float, p: float) -> Noise:
    noise = model(p)
    rates = {name: factor * getattr(noise, name) for name, factor in factors.items()}
    return dataclasses.replace(noise, bias=bias, **rates)


def _every_fault(z_basis_only: bool, p: float) -> Noise:
    return Noise(**dict.fromkeys(Noise().probabilities, p), z_basis_only=z_basis_only)


@dataclasses.dataclass(frozen=True)
class NamedNoise:
    """A built-in model with its settings. Those at their defaults are left out."""

    family: str
    settings: dict[str, float]

    @classmethod
    def of(cls, noise: str | Noise) -> "NamedNoise":
        given: Mapping[str, object]
        if isinstance(noise, Noise):
            family, given = CUSTOM, {key: getattr(noise, key) for key in _DEFAULTS}
        else:
            description = Description.parse(noise)
            family, given = description.family, description.values
            if family not in (*MODELS, CUSTOM):
                raise unknown_name("noise model", noise.partition(":")[0], MODELS)
        defaults = _DEFAULTS
        if family != CUSTOM:
            rates = MODELS[family](1.0).probabilities
            has = [key for key, names in _SCALED.items() if any(map(rates.get, names))]
            defaults = dict.fromkeys([*has, "bias"], 1.0)
        if unknown := [key for key in given if key not in defaults]:
            raise unknown_name(f"key of {family} noise:", unknown[0], defaults)
        values = {key: _number(key, given[key]) for key in defaults if key in given}
        return cls(family, {key: value for key, value in values.items() if value != defaults[key]})

    def without_idle_ratio(self) -> tuple["NamedNoise", float]:
        """`idle=` says what `idle_ratio` does, so both must give the same rows of results."""
        settings = dict(self.settings)
        ratio = 1.0 if self.family == CUSTOM else settings.pop("idle", 1.0)
        return NamedNoise(self.family, settings), ratio

    @property
    def model(self) -> NoiseModel:
        settings, bias = self.settings, self.settings.get("bias", 1.0)
        if self.family == CUSTOM:
            base = functools.partial(_every_fault, bool(settings.get("z_basis_only")))
            factors = {name: settings.get(name, 0.0) for name in Noise().probabilities}
            return functools.partial(_scaled, base, factors, bias)
        factors = {name: settings.get(key, 1.0) for key in _SCALED for name in _SCALED[key]}
        return functools.partial(_scaled, MODELS[self.family], factors, bias)

    def __str__(self) -> str:
        listed = [f"{key}={value!r}".removesuffix(".0") for key, value in self.settings.items()]
        return f"{self.family}:{','.join(listed)}" if listed else self.family
