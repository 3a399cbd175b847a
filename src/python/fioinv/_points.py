"""The sample points of a nonuniform FFT, and their units."""

import warnings
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arguments import Shape, finite_real, numeric, require_finite

Units = Literal["cycles/fov", "cycles/pixel", "radians/pixel"]  # in the order of the extension's PointUnit

_ADVICE = {
    _core.RangeVerdict.cycles_per_pixel: "They seem to be in cycles per pixel. Give units='cycles/pixel'",
    _core.RangeVerdict.half_bands: (
        "They seem to be fractions of the highest frequency. Halve them and give units='cycles/pixel'"
    ),
    _core.RangeVerdict.radians_per_pixel: "They seem to be in radians per pixel. Give units='radians/pixel'",
    _core.RangeVerdict.radians_per_view: "They seem to be in radians per field of view. Divide them by 2 pi",
}
_ADVICE_BEYOND_BAND = (
    "Either shape is too small or has its axes in another order, or the points have another unit, such as cycles "
    "per metre. Multiply those by the field of view"
)


def _complaint(verdict: _core.RangeVerdict, axis: int, coordinates: NDArray[np.float64], size: int) -> str:
    found = f"Column {axis} of points runs from {coordinates.min():.6g} to {coordinates.max():.6g}"
    if verdict == _core.RangeVerdict.no_phase:
        return f"{found}, where double precision keeps too little of the phase. Check the points and their units"
    return (
        f"{found}, but the band of {size} pixels is {-size / 2:g} to {size / 2:g} cycles per field of view. "
        f"{_ADVICE.get(verdict, _ADVICE_BEYOND_BAND)}, or give units='cycles/fov' if they are right"
    )


def cycles_per_pixel(
    values: ArrayLike, shape: Shape, units: Units | None, sign: int
) -> tuple[NDArray[np.float64], Shape]:
    """The points times the sign, as the library takes them; and the shape of their data.

    A pass over the points costs a good part of a transform, so valid ones get only one, which checks and converts.
    """
    names = get_args(Units)
    if units is not None and units not in names:
        raise ValueError(f"units is {units!r}. Give one of {', '.join(map(repr, names))}")
    given = numeric("points", values)
    points = given if given.dtype == np.float64 and given.flags.aligned else finite_real("points", given)
    if len(shape) == 1 and (points.ndim < 2 or points.shape[-1] != 1):
        points = points[..., None]
    if points.ndim < 2 or points.shape[-1] != len(shape):
        hint = ". Transpose it" if points.ndim == 2 and len(points) == len(shape) else ""
        raise ValueError(f"points has shape {given.shape}, but shape {shape} needs (count, {len(shape)}){hint}")
    data_shape = points.shape[:-1]
    points = points.reshape(-1, len(shape))
    if len(points) == 0:
        raise ValueError("points is empty. Give at least one")
    table = np.empty(points.shape)
    verdict, axis = _core.convert_points(points, shape, None if units is None else names.index(units), sign, table)
    if verdict != _core.RangeVerdict.plausible:
        require_finite("points", given)
        complaint = _complaint(verdict, axis, points[:, axis], shape[axis])
        if verdict != _core.RangeVerdict.aliased:
            raise ValueError(complaint)
        warnings.warn(complaint, RuntimeWarning, stacklevel=3)  # programs may alias on purpose
    return table, data_shape
