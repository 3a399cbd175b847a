"""Least squares in one call."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Array, ShapeLike, declared_shape
from ._inverse import Inverse
from ._measurements import data_sets, row_weights, without_mask


def lstsq(
    K: Any,
    b: ArrayLike,
    shape: ShapeLike | None = None,
    shift: float = 0,
    weights: ArrayLike | None = None,
    regularizer: Any = None,
    *,
    relative_shift: float | None = None,
    real: bool = False,
    mask: ArrayLike | None = None,
    prior: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    rtol: float = 1e-6,
    maxiter: int = 1000,
) -> Array:
    """The x that minimizes ||K x - b||^2, weighted, plus shift (x - prior)^H R (x - prior).

    It runs conjugate gradients on the normal equations, with the preconditioner of least total cost for the number of
    data sets in b. To solve again later, or for error bars, keep an `Inverse`.

    Parameters
    ----------
    K, shape, shift, weights, regularizer, relative_shift, real, mask
        As for `Inverse`.
    b, prior, x0, rtol, maxiter
        As for `Inverse.solve`: b is one set of data, or a stack of them.

    Returns
    -------
    An array of `shape`, or (count, *shape) for a stack.
    """
    values = without_mask(b)
    rows = (*np.shape(K), 1)[0]  # a K without a shape is left for Inverse to refuse
    if np.ma.is_masked(b) or not np.isfinite(values).all():  # refuse bad data before the costly setup
        dimsd = declared_shape(K, "dimsd", rows)
        data_sets(b, dimsd, row_weights(weights, dimsd))
    count = max(1, values.size // max(1, rows))
    G = Inverse(
        K, shape, shift, weights, regularizer, relative_shift=relative_shift, real=real, mask=mask, solves=count
    )
    return G.solve(b, prior, rtol, maxiter=maxiter, x0=x0)
