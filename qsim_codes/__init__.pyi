from . import circuits, codes, decoders, distill, drawing, sampling, studies
from .circuits import Experiment, Gadget, qiskit_circuit, stim_circuit, write_circuit
from .codes import Code, code_info, export_code, load_code, verify_code
from .decoders import make_decoder
from .distill import load_protocol, plan_distillation
from .drawing import draw_exponents, draw_timeline, plot_plan, plot_results
from .errors import InputError
from .sampling import (
    Results,
    compile_sampler,
    error_rate,
    find_crossings,
    mean_residual,
    rare_curves,
    read_results,
    run_rare,
    run_sweep,
)
from .studies import Study, load_study

__version__: str

__all__ = [
    "Code",
    "Experiment",
    "Gadget",
    "InputError",
    "Results",
    "Study",
    "circuits",
    "code_info",
    "codes",
    "compile_sampler",
    "decoders",
    "distill",
    "draw_exponents",
    "draw_timeline",
    "drawing",
    "error_rate",
    "export_code",
    "find_crossings",
    "load_code",
    "load_protocol",
    "load_study",
    "make_decoder",
    "mean_residual",
    "plan_distillation",
    "plot_plan",
    "plot_results",
    "qiskit_circuit",
    "rare_curves",
    "read_results",
    "run_rare",
    "run_sweep",
    "sampling",
    "stim_circuit",
    "studies",
    "verify_code",
    "write_circuit",
]
