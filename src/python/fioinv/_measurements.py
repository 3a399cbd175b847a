"""The data of a least-squares problem, and their weights."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import Array, Shape, finite_real, numeric, require_finite, stack


def row_weights(values: ArrayLike | None, dimsd: Shape) -> NDArray[np.float64] | None:
    """The checked weights, broadcast to one for each row of K."""
    if values is None:
        return None
    rows = math.prod(dimsd)
    weights = finite_real("weights", values)
    if (weights < 0).any():
        raise ValueError(f"weights must not be negative, but the smallest is {weights.min():g}")
    try:
        return weights if weights.shape == (rows,) else np.broadcast_to(weights, dimsd).ravel()
    except ValueError:
        wanted = f"({rows},), or one that broadcasts to the data's {dimsd}"
        raise ValueError(f"weights has shape {weights.shape}, but needs {wanted}") from None


def without_mask(b: ArrayLike) -> Array:
    return numeric("b", b.data if isinstance(b, np.ma.MaskedArray) else b)


def data_sets(b: ArrayLike, dimsd: Shape, weights: NDArray[np.float64] | None) -> tuple[NDArray[np.complex128], bool]:
    """One set in each row, and whether b was a stack. Data of weight 0 may be anything, and become 0."""
    given = without_mask(b)
    data, is_stack = stack("b", given, dimsd)
    counts = True if weights is None else weights > 0
    cure = "Give data that should not count a weight of 0, with weights="
    if isinstance(b, np.ma.MaskedArray) and (np.ma.getmaskarray(b).reshape(data.shape) & counts).any():
        raise ValueError(f"b has masked entries. {cure}")
    if not np.all(counts):
        data = np.where(counts, data, 0)
    require_finite("b", (data if np.iscomplexobj(given) else data.real).reshape(given.shape), cure)
    return data, is_stack
