"""Study files: sweeps or distillation plans, with their figures, in TOML. See docs/studies.md."""

from qsim_codes.studies.loading import load_study
from qsim_codes.studies.study import Study

__all__ = ["Study", "load_study"]
