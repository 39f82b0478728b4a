"""Shots, sweeps and their statistics: where circuits and decoders meet."""

from qsim_codes.sampling.circuit_decoder import CircuitDecoder, Predictions
from qsim_codes.sampling.counts import Counts
from qsim_codes.sampling.qiskit_results import qiskit_records
from qsim_codes.sampling.rare.curves import RareCurve, RareRate, WeightFraction
from qsim_codes.sampling.rare.engine import run_rare
from qsim_codes.sampling.rare.records import rare_curves
from qsim_codes.sampling.records import DecodedRecords, RecordDecoder
from qsim_codes.sampling.samplers import Sampler, compile_sampler
from qsim_codes.sampling.shot_files import decode_file
from qsim_codes.sampling.sinter_plugin import SinterDecoder, sinter_decoders, sinter_task
from qsim_codes.sampling.sweeps.crossings import Crossing, find_crossings
from qsim_codes.sampling.sweeps.engine import SweepProgress, run_sweep
from qsim_codes.sampling.sweeps.estimates import Estimate, error_rate
from qsim_codes.sampling.sweeps.figures import plot_results
from qsim_codes.sampling.sweeps.results import read_results
from qsim_codes.sampling.sweeps.study import Study, load_study

__all__ = [
    "CircuitDecoder",
    "Counts",
    "Crossing",
    "DecodedRecords",
    "Estimate",
    "Predictions",
    "RareCurve",
    "RareRate",
    "RecordDecoder",
    "Sampler",
    "SinterDecoder",
    "Study",
    "SweepProgress",
    "WeightFraction",
    "compile_sampler",
    "decode_file",
    "error_rate",
    "find_crossings",
    "load_study",
    "plot_results",
    "qiskit_records",
    "rare_curves",
    "read_results",
    "run_rare",
    "run_sweep",
    "sinter_decoders",
    "sinter_task",
]
