"""Least squares in one call."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Array, ShapeLike, finite
from ._inverse import Inverse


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
    data = finite("b", b)
    rows = (*np.shape(K), 1)[0]  # Inverse and solve name what is wrong with either
    count = max(1, data.size // max(1, rows))
    G = Inverse(
        K, shape, shift, weights, regularizer, relative_shift=relative_shift, real=real, mask=mask, solves=count
    )
    return G.solve(data, prior, rtol, maxiter=maxiter, x0=x0)
