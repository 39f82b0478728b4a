"""Quantum product codes with transversal CCZ gates (Golowich and Guruswami, arXiv:2510.06798).

The public names are those in the `__all__` of this module and of its subpackages. The main ones
are here, listed in `__init__.pyi`. Each is loaded at its first use, so importing is quick.
"""

import lazy_loader

from qsim_codes.caches import prepare_matplotlib as _prepare_matplotlib

_prepare_matplotlib()  # Here, as sinter and PyMatching import matplotlib too.

__version__ = "0.1.0"
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
