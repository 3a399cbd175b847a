"""Checks and conversions of what users pass. Each message names the argument."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._memory import LARGEST_COUNT, require_countable

Array = NDArray[Any]
Shape = tuple[int, ...]
ShapeLike = int | Sequence[int]


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    if not least <= int(value) <= LARGEST_COUNT:
        raise ValueError(f"{name} is {value}, but must be from {least} to {LARGEST_COUNT}")
    return int(value)


def extent(name: str, value: Any, things: str) -> int:
    """A size that PETSc can index. `things` names what it counts, for the message."""
    if isinstance(value, numbers.Integral):
        require_countable(things, int(value))
    return whole_number(name, value)


def real_number(name: str, value: Any) -> float:
    array = np.asarray(value)
    if array.ndim != 0 or array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    if not 0 <= array < math.inf:
        raise ValueError(f"{name} is {value}, but must be finite and not negative")
    return float(array)


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def tolerance(name: str, value: Any) -> float:
    number = real_number(name, value)
    if not 1e-14 <= number < 1:
        raise ValueError(f"{name} is {value}, but must be at least 1e-14 and below 1")
    return number


def image_shape(shape: Any) -> Shape:
    sizes = tuple(extent("Each size in shape", size, "pixels") for size in ([shape] if np.ndim(shape) == 0 else shape))
    if not 1 <= len(sizes) <= 3:
        raise ValueError(f"shape is {sizes}, but must have 1, 2 or 3 axes")
    require_countable(f"pixels, in shape {sizes},", math.prod(sizes))
    return sizes


def declared_shape(operator: Any, attribute: str, size: int) -> Shape:
    """The operator's `dims` or `dimsd` if that has this size, or else (size,)."""
    shape = tuple(int(length) for length in getattr(operator, attribute, None) or ())
    return shape if shape and math.prod(shape) == size else (size,)


def numeric(name: str, values: ArrayLike) -> Array:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries. Give them values, with filled()")
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, but is a {type(values).__name__} of {array.dtype}")
    return array


def require_finite(name: str, array: Array, cure: str = "") -> None:
    if not (is_finite := np.isfinite(array)).all():
        place = tuple(np.argwhere(~is_finite)[0].tolist())
        cause = f"{name} is not finite (NaN or infinity): {array[place]} at index {place}"
        raise ValueError(f"{cause}. {cure}" if cure else cause)


def finite(name: str, values: ArrayLike) -> Array:
    array = numeric(name, values)
    require_finite(name, array)
    return array


def finite_real(name: str, values: ArrayLike) -> NDArray[np.float64]:
    array = finite(name, values)
    if np.iscomplexobj(array) and array.imag.any():
        raise TypeError(f"{name} must be real, not complex")
    return array.real.astype(np.float64)


def vectors(array: Array, length: int) -> NDArray[np.complex128]:
    """One vector in each row, as the extension takes them. It copies only if it must."""
    return np.require(array, np.complex128, ["C", "A", "E"]).reshape(-1, length)


def stack(name: str, array: Array, shape: Shape) -> tuple[NDArray[np.complex128], bool]:
    """The vectors of an array of this shape, flat or not, or of a stack of them; and whether it was a stack.

    With a shape of (1, n), such as that of one coil, an array of (1, n) is no stack.
    """
    size = math.prod(shape)
    forms = (shape, (size,))
    if array.shape in forms or array.shape[1:] in forms:
        return vectors(array, size), array.shape not in forms
    wanted = f"({size},)" if len(shape) == 1 else f"({size},) or {shape}"
    raise ValueError(f"{name} has shape {array.shape}, but needs {wanted}, or a stack of those along the first axis")
