# Each name is public, and is loaded at its first use. `X as X` tells type checkers to export it.
from .curves import plot_results as plot_results
from .exponents import draw_exponents as draw_exponents
from .plans import plot_plan as plot_plan
from .timeline import draw_timeline as draw_timeline
from .trade_off import Published as Published
from .trade_off import plot_trade_off as plot_trade_off
