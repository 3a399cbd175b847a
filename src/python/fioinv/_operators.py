"""The operators that the library applies itself."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _hooks
from ._arguments import Array, Shape, ShapeLike, extent, finite, image_shape, numeric, tolerance, vectors
from ._linear import BlockOperator
from ._memory import require_countable
from ._points import Units, cycles_per_pixel
from ._progress import Progress

Entries = Callable[[NDArray[np.intp], NDArray[np.intp]], ArrayLike]

_INDEX = np.dtype(f"i{_core.index_bytes}")


class _Kernel:
    """A user's phase and amplitude. They run one call at a time, so they need not be thread-safe."""

    def __init__(self, phase: Entries, amplitude: Entries | None) -> None:
        self._functions = {"phase": phase} if amplitude is None else {"phase": phase, "amplitude": amplitude}
        for name, function in self._functions.items():
            if not callable(function):
                raise TypeError(f"{name} must be a function of (i, j), not a {type(function).__name__}")

    def phase(self, rows: bytearray, columns: bytearray) -> Array:
        return self._block("phase", np.float64, rows, columns)

    def amplitude(self, rows: bytearray, columns: bytearray) -> Array:
        return self._block("amplitude", np.complex128, rows, columns)

    def _block(self, name: str, dtype: type, rows: bytearray, columns: bytearray) -> Array:
        i, j = np.frombuffer(rows, _INDEX).astype(np.intp), np.frombuffer(columns, _INDEX).astype(np.intp)
        shape = (len(i), len(j))
        block = numeric(f"The result of {name}(i, j)", self._functions[name](i[:, None], j[None, :]))
        if block.dtype.kind == "c" and dtype is np.float64:
            raise TypeError("phase(i, j) returned complex numbers. Return cycles, not exp(2 pi i phase)")
        if block.dtype != dtype or not block.flags.aligned:
            block = block.astype(dtype)
        if block.shape == shape:
            return block
        if block.ndim == 0 or (block.ndim == 2 and all(size in (1, full) for size, full in zip(block.shape, shape))):
            return np.broadcast_to(block, shape)
        raise ValueError(
            f"{name}(i, j) returned shape {block.shape} for i of shape {(len(i), 1)} and j of shape {(1, len(j))}. "
            f"It must return {shape}, or two axes that broadcast to that"
        )


class Operator(BlockOperator):
    """A complex LinearOperator with a fast product, from `nufft`, `operator` or `channels`.

    `dims` is the shape of the unknowns and `dimsd` that of the data, as in PyLops. Products take flat vectors, or a
    block with one in each column.
    """

    def __init__(self, mat: _core.Mat, dimsd: Shape, dims: Shape, kernel: _Kernel | None = None) -> None:
        super().__init__(dimsd, dims)
        self._mat = mat
        self._kernel = kernel  # kept alive here, since the Mat holds only its key

    def _multiply(self, adjoint: bool, x: NDArray[np.complex128], y: NDArray[np.complex128]) -> None:
        self._mat.multiply(adjoint, x, y)

    @property
    def method(self) -> str:
        """How the product is computed: "nufft", "spectral" or "id", or "direct" after `exact`."""
        return self._mat.butterfly()[0]

    @property
    def nbytes(self) -> int:
        """The memory that the fast product holds."""
        return int(self._mat.butterfly()[1])

    def estimate_error(self, *, exact: bool = False) -> float:
        """Estimate the relative error of the product in the 2-norm, against direct sums.

        Beyond 2**24 entries it sums only a sample of the rows, and can miss an error that is confined to a few.
        With `exact=True` it sums all of them, a few dozen times, and misses nothing.
        """
        return self._mat.estimate_error_on_all_rows() if exact else self._mat.estimate_error()

    def exact(self) -> "Operator":
        """The same operator by direct sums: each product evaluates every entry, and approximates nothing.

        It serves wherever this one does. One product, `K.exact() @ x`, shows whether `K @ x` is right.
        """
        return Operator(self._mat.exact(), self.dimsd, self.dims, self._kernel)


def nufft(
    points: ArrayLike, shape: ShapeLike, sign: int = -1, tol: float = 1e-6, *, units: Units | None = None
) -> Operator:
    """The nonuniform Fourier transform from an image to samples at `points`.

        K[i, j] = exp(sign 2 pi i sum_d points[i, d] (j_d - shape[d] // 2) / shape[d])

    Parameters
    ----------
    points
        (count, len(shape)), or with more leading axes, such as shots and samples. Column d goes with axis d.
    shape
        Of the image, with 1, 2 or 3 axes.
    sign
        -1 or +1.
    tol
        The relative error allowed in a product.
    units
        "cycles/fov" for cycles per field of view, as in the formula; "cycles/pixel"; or "radians/pixel". None takes
        the first, and refuses points whose range fits other units; it only warns of those that alias from up to four
        bands away. A stated unit turns these checks off.
    """
    dims = image_shape(shape)
    if sign not in (-1, 1):
        raise ValueError(f"sign is {sign!r}, but must be -1 or +1")
    table, dimsd = cycles_per_pixel(points, dims, units, sign)
    require_countable("points", len(table))
    with Progress("building the operator", None):
        mat = _core.Mat.scattered(table, dims[::-1], tolerance("tol", tol))
    return Operator(mat, dimsd, dims)


def operator(
    phase: Entries,
    rows: int,
    shape: ShapeLike,
    amplitude: Entries | None = None,
    tol: float = 1e-6,
    *,
    progress: bool | None = None,
) -> Operator:
    """The operator K[i, j] = amplitude(i, j) exp(2 pi i phase(i, j)).

    The fast product is built and checked from samples of the entries. It finds a feature that runs along a whole row
    or column, but can miss one that is confined to a few rows and a few pixels. `Operator.exact` misses nothing.

    Parameters
    ----------
    phase
        Gets row numbers of shape (m, 1) and flat pixel numbers of shape (1, n), and returns (m, n) in cycles, not
        wrapped to one cycle. It may be called again later, so the tables that it reads must not change.
        If it computes in float32, the product is only as accurate as that rounding, with a RuntimeWarning.
        It is called from several threads, one call at a time, and cannot itself use fioinv.
    rows
        The number of measurements. They may be in any order.
    shape
        Of the image, with 1, 2 or 3 axes. Scattered sources, or the pixels of a mask, may have any shape and order.
    amplitude
        Called as `phase` is, and may be complex. None stands for 1.
    tol
        The relative error allowed in a product.
    progress
        Whether a long build shows a bar. None shows it in a terminal or a notebook.
    """
    dims = image_shape(shape)
    rows = extent("rows", rows, "rows")
    kernel = _Kernel(phase, amplitude)
    with Progress("building the operator", progress):
        mat = _core.Mat.indexed(rows, dims[::-1], _hooks.register(kernel), amplitude is not None, tolerance("tol", tol))
    return Operator(mat, (rows,), dims, kernel)


def channels(K: Operator, maps: ArrayLike) -> Operator:
    """The operator [K diag(maps[0]); K diag(maps[1]); ...], as for receiver coils.

    `maps` has the shape (channels, *K.dims), and is copied. The data come channel by channel.
    """
    if not isinstance(K, Operator):
        raise TypeError(f"K must come from fioinv.nufft, operator or channels, but is a {type(K).__name__}")
    array = numeric("maps", maps)
    size = math.prod(K.dims)
    if array.shape[1:] not in (K.dims, (size,)) or len(array) == 0:
        raise ValueError(f"maps has shape {array.shape}, but needs (channels, {', '.join(map(str, K.dims))})")
    require_countable(f"rows, in {len(array)} channels,", len(array) * K.shape[0])
    mat = K._mat.channels(vectors(finite("maps", array), size))
    return Operator(mat, (len(array), *K.dimsd), K.dims, K._kernel)
