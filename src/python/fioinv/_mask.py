"""Unknowns that fill only a part of their grid."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import Array, Shape, numeric
from ._operators import Operator, channels


class Mask:
    """The pixels that are unknowns. An operator may have a column for each of those, or for every pixel."""

    def __init__(self, values: ArrayLike, given: Shape | None, declared: Shape | None) -> None:
        """`given` is the caller's shape of the unknowns, and `declared` is K's `dims`."""
        dims = given or (tuple(declared) if declared is not None and len(declared) > 1 else None)
        array = numeric("mask", values)
        if not np.isin(array, (0, 1)).all():
            raise ValueError("mask must hold only True and False, or 1 and 0. For a threshold, give image > level")
        if dims is not None and array.ndim == 1 and array.size == np.prod(dims):
            array = array.reshape(dims)
        if not 1 <= array.ndim <= 3:
            raise ValueError(f"mask has shape {array.shape}, but must have 1, 2 or 3 axes")
        self.dims: Shape = array.shape
        self.size: int = array.size
        self.kept = np.flatnonzero(array)
        if len(self.kept) == 0:
            raise ValueError("mask is False everywhere, which leaves no unknowns. Make it True where they lie")
        if dims is not None and dims not in (self.dims, self.kept.shape):
            raise ValueError(f"mask has shape {self.dims}, but the unknowns have {dims}. Give it their shape")

    def coordinates(self) -> NDArray[np.float64]:
        """The grid positions of the unknowns, with the fastest axis first."""
        return np.column_stack(np.unravel_index(self.kept, self.dims)[::-1]).astype(np.float64)

    def has_spare_columns(self, name: str, columns: int) -> bool:
        """Whether an operator has a column for every pixel, and so more than for the unknowns."""
        if columns not in (self.size, len(self.kept)):
            wanted = f"one for each of its {len(self.kept)} unknowns, or of its {self.size} pixels"
            raise ValueError(f"{name} has {columns} columns, but mask needs {wanted}")
        return columns > len(self.kept)

    def as_map_of(self, K: Any) -> Operator | None:
        """K diag(mask) as one channel, which keeps K's convolutions and Fourier basis. None unless K is fioinv's."""
        if not isinstance(K, Operator) or K.dims != self.dims:
            return None
        return channels(K, self.spread(np.ones((1, len(self.kept)))))

    def spread(self, rows: Array) -> Array:
        """From rows of unknowns to rows of pixels."""
        images = np.zeros((len(rows), self.size), rows.dtype)
        images[:, self.kept] = rows
        return images
