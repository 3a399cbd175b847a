"""The sample points of a nonuniform FFT, and their units."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import Shape, finite_real, numeric, require_finite

Units = Literal["cycles/fov", "cycles/pixel", "radians/pixel"]

FEWEST_TO_JUDGE = 16  # fewer points may lie near the centre by chance
SLACK = 1 + 1e-6  # for the rounding of single precision


def _likely_units(points: NDArray[np.float64], lowest: float, reach: float, shape: Shape) -> str | None:
    """In cycles per field of view, points reach to about half the size. Those far short of it fit other units."""
    edge = max(shape) / 2
    if reach <= 0.5 * SLACK and edge >= 2:
        return "cycles per pixel. Give units='cycles/pixel'"
    bound = 2 * math.pi if lowest >= 0 and reach > math.pi * SLACK else math.pi
    if reach <= bound * SLACK and edge >= 1.9 * bound:
        return "radians per pixel. Give units='radians/pixel'"
    if reach > 3 * max(shape) and np.allclose(np.abs(points).max(axis=0), math.pi * np.array(shape), rtol=0.02):
        return "radians per field of view. Divide them by 2 pi"
    return None


def _require_cycles_per_fov(points: NDArray[np.float64], lowest: float, reach: float, shape: Shape) -> None:
    likely = _likely_units(points, lowest, reach, shape)
    if likely and len(points) >= FEWEST_TO_JUDGE and (points != np.rint(points)).any():
        raise ValueError(
            f"points should be in cycles per field of view, up to {max(shape) / 2:g} for shape {shape}, but reach "
            f"{reach:.4g}. They seem to be in {likely}, or give units='cycles/fov' if they are right"
        )


def cycles_per_pixel(
    values: ArrayLike, shape: Shape, units: Units | None, sign: int
) -> tuple[NDArray[np.float64], Shape]:
    """The points times the sign, as the library takes them; and the shape of their data.

    A pass over the points costs a good part of a transform, so valid ones get only three.
    """
    points = numeric("points", values)
    if points.dtype != np.float64:
        points = finite_real("points", points)
    lowest, highest = float(points.min(initial=math.inf)), float(points.max(initial=-math.inf))
    if not math.isfinite(highest - lowest):
        require_finite("points", points)
    if len(shape) == 1 and (points.ndim < 2 or points.shape[-1] != 1):
        points = points[..., None]
    if points.ndim < 2 or points.shape[-1] != len(shape):
        hint = ". Transpose it" if points.ndim == 2 and len(points) == len(shape) else ""
        raise ValueError(f"points has shape {np.shape(values)}, but shape {shape} needs (count, {len(shape)}){hint}")
    data_shape = points.shape[:-1]
    points = points.reshape(-1, len(shape))
    if len(points) == 0:
        raise ValueError("points is empty. Give at least one")
    if units is None:
        _require_cycles_per_fov(points, lowest, max(-lowest, highest), shape)
    periods = {"cycles/fov": shape, "cycles/pixel": (1,) * len(shape), "radians/pixel": (2 * math.pi,) * len(shape)}
    if units is not None and units not in periods:
        raise ValueError(f"units is {units!r}. Give one of {', '.join(map(repr, periods))}")
    table = np.empty(points.shape)
    for axis, period in enumerate(periods[units or "cycles/fov"]):
        np.divide(points[:, axis], sign * period, out=table[:, -1 - axis])  # the library's first axis is NumPy's last
    return table, data_shape
