"""Other people's sinter decoders, in our sweeps."""

import contextlib
import dataclasses
import hashlib
import inspect
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import cloudpickle
import sinter

from qsim_codes.circuits.assembly import stim_circuit
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.faults.error_models import error_model_of
from qsim_codes.decoders.across.model import is_graphlike
from qsim_codes.decoders.across.sinter_decoders import ForeignDecoder
from qsim_codes.errors import InputError, InputWarning, unknown_name
from qsim_codes.identity import fingerprint, pickled, runs_users_code
from qsim_codes.sampling.sectors import decoding_problem

_BUILT_IN = "sinter:"
_MATCHERS = ("pymatching", "pymatching-correlated", "fusion_blossom")


def _version(decoder: sinter.Decoder) -> str:
    """A library's decoder is known by its settings, its class's source and its version."""
    if runs_users_code(decoder):
        return fingerprint(decoder)
    kind = type(decoder)
    package = sys.modules.get(kind.__module__.partition(".")[0])
    parts = [kind.__module__, kind.__qualname__, str(getattr(package, "__version__", ""))]
    with contextlib.suppress(OSError, TypeError):
        parts.append(inspect.getsource(kind))
    state = cloudpickle.dumps(decoder.__getstate__(), protocol=4)
    return hashlib.sha256("\n".join(parts).encode() + state).hexdigest()[:16]


def _against_matching(decoder: object, experiment: Experiment) -> str:
    """If the decoder is a matcher and the error model is no graph, what to use in its place."""
    if not isinstance(decoder, tuple(type(sinter.BUILT_IN_DECODERS[key]) for key in _MATCHERS)):
        return ""
    blocks, bases = range(len(experiment.blocks())), experiment.steps.bases
    problems = [decoding_problem(experiment, h, basis) for h in blocks for basis in bases]
    if all(is_graphlike(problem, relations=True) for problem in problems):
        return ""
    if all(is_graphlike(dataclasses.replace(problem, redundancy=0)) for problem in problems):
        cause, advice = "its checks are redundant", "--redundancy 0 with --decoder matching"
    else:
        cause, advice = "an error flips more than two checks", "no --decoder, or --decoder dem"
    return (
        f"the error model of {experiment.name} on {experiment.load_code().description} is not "
        f"graphlike, because {cause}. Matching will do badly on it, or fail. Use {advice}."
    )


def memory_sampler(
    decoder: ForeignDecoder, experiment: Experiment
) -> Callable[[int, int], sinter.AnonTaskStats]:
    """From shots and a seed to counts, as sinter would run it: by Stim's own detector sampler."""
    circuit = stim_circuit(experiment)
    predict = decoder.compile(error_model_of(circuit))

    def sample(shots: int, seed: int) -> sinter.AnonTaskStats:
        sampler = circuit.compile_detector_sampler(seed=seed)
        events, flips = sampler.sample(shots, bit_packed=True, separate_observables=True)
        predicted, discarded = predict(events)
        wrong = (predicted != flips).any(axis=1) & ~discarded
        return sinter.AnonTaskStats(shots, errors=int(wrong.sum()), discards=int(discarded.sum()))

    return sample


def find_foreign_decoder(
    name: str, custom: Mapping[str, Any], experiment: Experiment
) -> ForeignDecoder | None:
    """The decoder of this name in `custom`, or sinter's own `sinter:NAME`; None for any other."""
    if name in custom:
        decoder = custom[name]
    elif name.lower().startswith(_BUILT_IN):
        known = {_BUILT_IN + key: value for key, value in sinter.BUILT_IN_DECODERS.items()}
        if name.lower() not in known:
            raise unknown_name("decoder", name, known)
        decoder = known[name := name.lower()]
    else:
        return None
    if not re.fullmatch(r"[A-Za-z][ -~]*", name) or name != name.strip():
        raise InputError(f"a decoder's name must be ASCII and begin with a letter, unlike {name!r}")
    if not any(
        hasattr(decoder, method) for method in ("compile_decoder_for_dem", "decode_via_files")
    ):
        if callable(decoder):  # It builds one of our own kind.
            return None
        raise InputError(f"{name} is a {type(decoder).__name__}, not a sinter.Decoder")
    saved = pickled(decoder, f"the decoder {name}")
    if advice := _against_matching(decoder, experiment):
        warnings.warn(f"{name}: {advice}", InputWarning, stacklevel=1)
    return ForeignDecoder(name, _version(decoder), saved, advice[:1].upper() + advice[1:])
