"""The bounds that `info` shows: those that need no long search."""

from qsim_codes.codes.base import Basis, Code, Distance
from qsim_codes.codes.bounds.grid import Axis, lower_bound
from qsim_codes.codes.reed_solomon.product import ReedSolomonProduct


def grid_axes(code: Code, error: Basis) -> tuple[Axis, Axis] | None:
    """The factors as they face errors of this type, if the code is a product of two RS codes."""
    if isinstance(code, ReedSolomonProduct):
        shapes = [(f.length, f.a, f.b, f.active) for f in code.factors if f.length > 1]
    elif factors := getattr(code, "factors", ()):
        from qsim_codes.codes.reed_solomon.factor import ReedSolomonFactor

        if not all(isinstance(factor, ReedSolomonFactor) for factor in factors):
            return None
        shapes = [(f.length, f.a, f.b, f.exponents) for f in factors]
    else:
        return None
    axes = [Axis(n, a, b, active.start, active.stop) for n, a, b, active in shapes]
    if error == "x":
        axes = [axis.mirrored() for axis in axes]
    return (axes[0], axes[1]) if len(axes) == 2 else None


def quick_distance(code: Code) -> Distance:
    """The code's own bounds, refined if it is a product of two Reed-Solomon codes."""

    def refined(error: Basis, bounds: tuple[int, int]) -> tuple[int, int]:
        (low, high), axes = bounds, grid_axes(code, error)
        if axes is None:
            return bounds
        return max(low, lower_bound(*axes)[0]), high

    return Distance(x=refined("x", code.plain_distance.x), z=refined("z", code.plain_distance.z))
