from .circuit_decoder import CircuitDecoder, Predictions
from .counts import Counts
from .qiskit_results import qiskit_records
from .rare.engine import run_rare
from .records import DecodedRecords, RecordDecoder
from .reexports import Study, load_study, plot_results
from .results.crossings import Crossing, find_crossings
from .results.estimates import Estimate, error_rate, mean_residual
from .results.rare.curves import RareCurve, RareRate, WeightFraction
from .results.rare.records import rare_curves
from .results.totals import Results, read_results
from .samplers import Sampler, compile_sampler
from .shot_files import decode_file
from .sinter_plugin import SinterDecoder, sinter_decoders, sinter_task
from .sweeps.engine import SweepProgress, run_sweep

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
    "Results",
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
    "mean_residual",
    "plot_results",
    "qiskit_records",
    "rare_curves",
    "read_results",
    "run_rare",
    "run_sweep",
    "sinter_decoders",
    "sinter_task",
]
