"""Decoders: arrays in, arrays out."""

from qsim_codes.decoders.base import Corrections, Decoder, PackedCorrections, Problem
from qsim_codes.decoders.generic import FaultModel, GenericDecoder, SyndromeSolver
from qsim_codes.decoders.registry import DECODERS, DecoderSpec, make_decoder, resolve_decoder

__all__ = [
    "DECODERS",
    "Corrections",
    "Decoder",
    "DecoderSpec",
    "FaultModel",
    "GenericDecoder",
    "PackedCorrections",
    "Problem",
    "SyndromeSolver",
    "make_decoder",
    "resolve_decoder",
]
