"""Results that carry their own error, and tell how they were found."""

from typing import Any

import numpy as np

from ._arguments import Array


class Estimate(float):
    """A float, whose `error` estimates how far it is from the true value.

    `method` is "factor" or "symbol", and `products` counts the products with S that its samples took.
    """

    error: float
    method: str
    products: int

    @classmethod
    def of(cls, value: float, error: float, method: str = "factor", products: int = 0) -> "Estimate":
        estimate = cls(value)
        estimate.error, estimate.method, estimate.products = float(error), method, products
        return estimate


class Likelihood(Estimate):
    """An `Estimate` that also holds the `noise_variance` at weight 1 to which it refers."""

    noise_variance: float


class EstimateArray(np.ndarray):
    """An array with a relative `error`, a `method` and `products` as for `Estimate`. Arithmetic gives plain arrays."""

    error: float
    method: str
    products: int

    @classmethod
    def of(cls, values: Array, error: float, method: str = "factor", products: int = 0) -> "EstimateArray":
        estimate = values.view(cls)
        estimate.error, estimate.method, estimate.products = float(error), method, products
        return estimate

    def __array_finalize__(self, source: Any) -> None:
        self.error = getattr(source, "error", np.nan)
        self.method = getattr(source, "method", "")
        self.products = getattr(source, "products", 0)

    def __reduce__(self) -> Any:
        return self.of, (self.view(np.ndarray), self.error, self.method, self.products)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = array.view(np.ndarray)
        return plain[()] if plain.ndim == 0 else plain
