"""Experiments as steps, and their circuits under a noise model."""

from qsim_codes.circuits.assembly import circuit_text, stim_circuit
from qsim_codes.circuits.cost import factory_cost, round_cost
from qsim_codes.circuits.distance import circuit_distance
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.export import (
    Gadget,
    Program,
    aer_circuit,
    exported_text,
    qiskit_circuit,
    write_circuit,
)
from qsim_codes.circuits.extraction.base import Extraction
from qsim_codes.circuits.extraction.schedule import cnot_layers
from qsim_codes.circuits.faults.error_models import detector_error_model
from qsim_codes.circuits.layers import Layer
from qsim_codes.circuits.noise import NOISE_MODELS, Noise
from qsim_codes.circuits.procedures import EXPERIMENTS
from qsim_codes.circuits.rounds import Round
from qsim_codes.circuits.scheduling.cache import find_schedule
from qsim_codes.circuits.steps import (
    ApplyGate,
    Correct,
    Discard,
    Encode,
    Measure,
    Prepare,
    PrepareInput,
    ReadOut,
)

__all__ = [
    "EXPERIMENTS",
    "NOISE_MODELS",
    "ApplyGate",
    "Correct",
    "Discard",
    "Encode",
    "Experiment",
    "Extraction",
    "Gadget",
    "Layer",
    "Measure",
    "Noise",
    "Prepare",
    "PrepareInput",
    "Program",
    "ReadOut",
    "Round",
    "aer_circuit",
    "circuit_distance",
    "circuit_text",
    "cnot_layers",
    "detector_error_model",
    "exported_text",
    "factory_cost",
    "find_schedule",
    "qiskit_circuit",
    "round_cost",
    "stim_circuit",
    "write_circuit",
]
