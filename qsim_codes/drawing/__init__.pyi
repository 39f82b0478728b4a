from .curves import plot_results
from .exponents import draw_exponents
from .plans import plot_plan
from .timeline import draw_timeline

__all__ = ["draw_exponents", "draw_timeline", "plot_plan", "plot_results"]
