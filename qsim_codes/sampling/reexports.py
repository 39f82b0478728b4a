"""Names from higher layers that `qsim_codes.sampling` also offers. Only its stub may use this."""

from qsim_codes.drawing.curves import plot_results
from qsim_codes.studies import Study, load_study

__all__ = ["Study", "load_study", "plot_results"]
