"""The approximate inverse of a normal matrix, and what follows from it."""

import contextlib
import math
import os
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import Array, ShapeLike, finite, finite_real, image_shape, real_number, stack, tolerance, whole_number
from ._error_bars import ErrorBars, Method, Rows, monitored
from ._lock import ForkAwareLock
from ._mask import Mask
from ._measurements import data_sets
from ._memory import require_memory
from ._messages import cures
from ._normal import Normal, Product
from ._progress import Progress

# With the library's own fast products, a loose G and about ten iterations take less time than a tight G and three.
# Other operators have slower products, and setup needs about as many of them at any tolerance.
OWN_TOLERANCE = 0.2
FOREIGN_TOLERANCE = 1e-3
ERROR_PER_RESIDUAL = 10  # a solve with a well-conditioned S meets this without a further step
LEAST_BYTES_PER_UNKNOWN = 256  # the library's bound, which it applies only after K has been probed and S prepared
BATCH = 32  # right-hand sides at a time: enough for the speed of a matrix product, and it bounds the memory


def _split_complex(rows: Rows) -> Rows:
    """The real parts of all rows, and below them the imaginary parts."""
    return np.vstack([rows.real, rows.imag]).astype(np.complex128)


class Inverse(ErrorBars):
    """G, an approximate inverse of S = K^H diag(weights) K + shift R, built once for any number of uses.

    G is a Hermitian positive definite LinearOperator, and serves as `M=` in SciPy's `cg`. `solve` is accurate however
    loose G is. `logdet`, `variance`, `variance_of`, `sample` and `log_likelihood` factor S, or do so more tightly, if G
    is too loose for them, and G is then those factors. Where factors are out of reach, and with method="symbol", they
    work from products and random samples instead. Each result tells its `error` and its `method`.

    Parameters
    ----------
    K
        From `nufft`, `operator` or `channels`; or an array, a sparse matrix, or a SciPy or PyLops operator, which must
        not change afterwards.
    shape
        Of the unknowns, which tells which are neighbours. fioinv's and PyLops's operators know it. Others need it to
        be fast, and are otherwise taken as one-dimensional; so are expressions such as `2 * K`. An axis of up to 4
        holds the parameters at a point.
    mask
        True at the pixels that are unknowns. If K has a column for every pixel, all images are whole, and results are
        0 at the others. If K has only those columns, in the order of `image[mask]`, so do all images. A
        regularizer may have either size. fioinv's operators keep their convolutions if there is a shift and no
        regularizer.
    shift
        The weight of the regularizer, in the units of K^H K. For `nufft`, 1e-2 times the number of points is typical.
    weights
        Real and not negative, one for each row of K, or in a shape that broadcasts to that of the data.
    regularizer
        R: a Hermitian positive semidefinite matrix or operator, such as `D.H @ D` for a gradient D. None is I.
    tol
        Looser makes setup cheaper, and `solve` take more iterations. None takes 0.2 for fioinv's operators, and 1e-3
        for others; or with `solves`, the cheapest.
    solves
        How many sets of data will be solved. With it, G is whatever costs least in all, and may change during a
        `solve`. Without it, S is factored.
    method
        "factor", or "symbol" for a rough inverse from about eight products. None or "auto" goes by `solves`.
    relative_shift
        Instead of `shift`: the shift in units of trace(K^H diag(weights) K) / trace(R).
    real
        Whether the unknowns are real, though K and the data are complex. S is then the real part of that matrix, and
        all results are real. This is the least-squares problem of [Re K; Im K], whose solution is not the real part
        of the complex one. K may be an operator that takes only real vectors, such as PyLops's real FFT.
    product
        How S is applied: "pair" for K and then K^H, "convolution", or "auto" for the faster. `solve` forms its
        right-hand sides to match S, so it loses no digits with either.
    load
        A file from `save` for this same S, to read instead of factoring.
    memory_budget
        The megabytes at which setup gives up. None takes what the machine has free.
    progress
        Whether long work shows a bar. None shows it in a terminal or a notebook.

    Attributes
    ----------
    shift
        The shift in effect.
    product
        How S is applied: "pair" or "convolution".
    method
        How the present G was built: "factor" or "symbol".
    error
        About ||I - B^H S B||, where G = B B^H. For the symbol it is not measured, and is at least 1.
    iterations
        Those of the last `solve`; for a stack, of its slowest member.
    statistics
        The products, seconds and bytes of the setup.
    """

    def __init__(
        self,
        K: Any,
        shape: ShapeLike | None = None,
        shift: float = 0,
        weights: ArrayLike | None = None,
        regularizer: Any = None,
        tol: float | None = None,
        *,
        solves: int | None = None,
        method: Method | None = None,
        relative_shift: float | None = None,
        real: bool = False,
        mask: ArrayLike | None = None,
        product: Product = "auto",
        load: str | os.PathLike[str] | None = None,
        memory_budget: float | None = None,
        progress: bool | None = None,
    ) -> None:
        tol = None if tol is None else tolerance("tol", tol)
        solves = None if solves is None else min(whole_number("solves", solves), 2**31 - 1)
        if method is not None and (not isinstance(method, str) or method not in ("auto", "factor", "symbol")):
            raise ValueError(f"method is {method!r}. Give 'auto', 'factor' or 'symbol'")
        self._budget = 0 if memory_budget is None else real_number("memory_budget", memory_budget)
        self._progress = progress
        self._lock = ForkAwareLock()
        dims = None if shape is None else image_shape(shape)
        self._mask = None if mask is None else Mask(mask, dims, getattr(K, "dims", None))
        if self._mask is None and len(getattr(K, "shape", ())) == 2:
            unknowns = math.prod(dims) if dims else int(K.shape[1])
            require_memory(f"An inverse for {unknowns} unknowns", LEAST_BYTES_PER_UNKNOWN * unknowns)
        by_cost = solves is not None and method in (None, "auto")
        # own_rhs: every right-hand side comes from this Mat, so convolutions are safe at any shift.
        self._normal = normal = Normal(
            K, dims, shift, relative_shift, weights, regularizer, progress,
            real=real, product=product, own_rhs=True, mask=self._mask,
        )
        if len(normal.dims) > 3:
            raise ValueError(f"K has unknowns of shape {normal.dims}. Give a shape of at most 3 axes, by merging some")
        self._knows_grid = dims is not None or len(normal.dims) > 1 or not normal._is_foreign
        # The caller's images include the pixels outside the mask.
        self._has_whole_images = self._mask is not None and np.shape(K)[1] == self._mask.size
        images = self._mask.dims if self._mask is not None and self._has_whole_images else normal.dims
        super().__init__(images, images, normal.dtype.type)
        self.shift, self.product = normal.shift, normal.product
        self.tol = tol or (FOREIGN_TOLERANCE if normal._is_foreign else OWN_TOLERANCE)
        self._pc = self._set_up(tol if by_cost else self.tol, method or "auto", solves, load)
        self.iterations = 0
        self._read_setup_results()
        if not by_cost and self.method == "factor":
            self._factored_tol = self.tol

    def _set_up(
        self, tol: float | None, method: Method, solves: int | None, load: str | os.PathLike[str] | None = None
    ) -> _core.PC:
        must_factor = method == "factor" or (method == "auto" and solves is None)
        if method == "factor":
            solves = solves or 1  # without a count the library would advise giving one, to no effect here
        with Progress("factoring" if must_factor else "setting up", self._progress), self._cures(must_factor):
            pc = _core.PC._create(self._normal._mat)
            if tol is not None:
                pc.tol = tol
            pc.method, pc.solves = method, solves
            if self._mask is not None and self._normal._is_foreign:
                pc._set_coordinates(self._mask.coordinates())
            elif self._knows_grid:
                pc.grid = self.dims[::-1]
            pc.memory_budget = self._budget
            pc.load_file = None if load is None else os.fsdecode(load)
            with monitored(pc):
                pc.statistics()
        return pc

    def _cures(self, symbol_would_do: bool = False) -> contextlib.AbstractContextManager[None]:
        """The advice that errors give for this G. It omits a looser tol, which shrinks no dense part of the factors."""
        ways = ["give method='symbol', which needs no factors"] if symbol_would_do else []
        if not self._knows_grid and self._mask is None:
            ways.append("give shape=, if the unknowns lie in 2 or 3 dimensions")
        memory = ", or ".join([*ways, "raise memory_budget=" if self._budget else "use smaller sizes"])
        time = ", or ".join([*ways, "set memory_budget= to go on however long it takes"])
        return cures(memory=memory.capitalize(), time=time.capitalize(), singular=self._normal._cure_of_singularity())

    def _to_vectors(self, images: Rows) -> Rows:
        """From the caller's images to the vectors of S."""
        if self._mask is None or not self._has_whole_images:
            return images
        kept = np.take(images, self._mask.kept, axis=1)
        return kept if self._normal._is_foreign else self._mask.spread(kept)

    def _to_images(self, vectors: Array) -> Array:
        """From the vectors of S to the caller's images."""
        if self._mask is None or not self._has_whole_images:
            return vectors
        return self._mask.spread(vectors if self._normal._is_foreign else vectors[:, self._mask.kept])

    def _read_setup_results(self) -> None:
        self.method: str = self._pc.method_in_use()
        self.statistics = self._pc.statistics()
        self.error: float = self.statistics["mismatch"]

    def _multiply(self, adjoint: bool, x: Rows, y: Rows) -> None:
        if not self._has_whole_images:
            return self._apply(x, y)
        x = self._to_vectors(x)
        result = np.empty_like(x)
        self._apply(x, result)
        y[:] = self._to_images(result)

    def _apply(self, x: Rows, y: Rows) -> None:
        with self._lock:
            if self.dtype.kind == "c":
                self._pc._apply(x, y)
                return
            # The factors of a real S may be complex. The real part of their product is an inverse too.
            self._pc._apply(x.real.astype(np.complex128), y)
            y.imag = 0
            if x.imag.any():
                other = np.empty_like(y)
                self._pc._apply(x.imag.astype(np.complex128), other)
                y.imag = other.real

    def _adjoint(self) -> "Inverse":
        return self

    def _images(self, name: str, values: ArrayLike, count: int) -> Rows:
        """A prior or a starting guess as `count` vectors of S. A single image serves all."""
        real = self._normal._real_unknowns
        values = finite_real(f"With real=True, {name}", values) if real else finite(name, values)
        images, _ = stack(name, values, self.dims)
        if len(images) not in (1, count):
            raise ValueError(f"{name} holds {len(images)} images, but b holds {count} sets of data")
        return np.broadcast_to(self._to_vectors(images), (count, self._normal.shape[1]))

    def solve(
        self,
        b: ArrayLike,
        prior: ArrayLike | None = None,
        rtol: float = 1e-6,
        *,
        maxiter: int = 1000,
        x0: ArrayLike | None = None,
    ) -> Array:
        """The x that minimizes ||K x - b||^2, weighted, plus shift (x - prior)^H R (x - prior).

        Parameters
        ----------
        b
            The data: (rows,), or (count, rows) for a stack, which is solved together. `K.dimsd` may stand for rows,
            and is never itself a stack: with one coil, (1, M) gives one image, and (1, 1, M) a stack of one.
            Data of weight 0 are ignored, and may be NaN, infinite or masked.
        prior
            The image that the regularizer pulls towards, or one for each member of the stack. None is 0. With
            real=True it must be real.
        rtol
            The relative residual of the normal equations at which conjugate gradients stop. If G is factored,
            they go on until its estimate of the relative error is within 10 times that too.
        maxiter
            The iterations after which they stop with a warning.
        x0
            The image from which they start, or one for each member of the stack. None is 0.

        Returns
        -------
        An array of `shape`, or (count, *shape). It is real with real=True, or if the operators and the data are.
        """
        data, is_stack = data_sets(b, self._normal._data_shape, self._normal._weights)
        priors = None if prior is None else self._images("prior", prior, len(data))
        has_real_inputs = not any(np.iscomplexobj(given) for given in (b, prior) if given is not None)
        is_real = self._normal._real_unknowns or (self.dtype.kind != "c" and has_real_inputs)
        starts = None if x0 is None else self._images("x0", x0, len(data))
        rtol, maxiter = tolerance("rtol", rtol), whole_number("maxiter", maxiter)

        if self._normal._solves_parts_apart and not is_real:
            priors, starts = (None if images is None else _split_complex(images) for images in (priors, starts))
            real, imaginary = np.split(self._solve_stack(_split_complex(data), priors, starts, rtol, maxiter), 2)
            x = real + 1j * imaginary
        else:
            x = self._solve_stack(data, priors, starts, rtol, maxiter)
        x = self._to_images(x)
        return (x.real.copy() if is_real else x).reshape((len(x), *self.dims) if is_stack else self.dims)

    def _solve_stack(self, data: Rows, priors: Rows | None, starts: Rows | None, rtol: float, maxiter: int) -> Rows:
        x = np.zeros((len(data), self._normal.shape[1]), np.complex128) if starts is None else starts.copy()
        reasons = set()
        with self._lock, Progress("solving", self._progress, len(data) if len(data) > BATCH else None) as progress:
            self.iterations = 0
            self._pc.error_tol = min(ERROR_PER_RESIDUAL * rtol, 0.5)
            for first in range(0, len(data), BATCH):
                batch = slice(first, first + BATCH)
                rhs = np.empty_like(x[batch])
                self._normal._mat.form_rhs(data[batch], None if priors is None else priors[batch].copy(), rhs)
                with monitored(self._pc), self._cures():  # it may go on to factor S
                    iterations, reason = self._pc._solve(rhs, x[batch], rtol, maxiter, starts is not None)
                if reason.startswith("DIVERGED") and reason != "DIVERGED_ITS":
                    raise np.linalg.LinAlgError(self._explain_breakdown(reason))
                reasons.add(reason)
                self.iterations = max(self.iterations, iterations)
                progress.done += len(rhs)
                progress.tick()
            if self.method == "symbol":
                self._read_setup_results()
        if "DIVERGED_ITS" in reasons:
            warnings.warn(f"solve did not reach rtol={rtol:g} in {maxiter} iterations", RuntimeWarning, stacklevel=3)
        return x

    def _explain_breakdown(self, reason: str) -> str:
        if "NANORINF" in reason:
            return "Conjugate gradients broke down, as their numbers overflowed. Scale the data and K to be nearer to 1"
        return f"Conjugate gradients broke down, as S is not positive definite. {self._normal._cure_of_singularity()}"

    def _solve_as_vectors(self, b: ArrayLike, prior: ArrayLike | None, count: int) -> tuple[Array, Rows, bool]:
        x = self.solve(b, prior)
        priors = self._images("prior", np.zeros(self.dims) if prior is None else prior, count)
        return self._to_vectors(x.reshape(count, -1)), priors, not np.iscomplexobj(x)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the factors of G to a file, for `Inverse(..., load=path)` or PETSc's -pc_fioinv_load.

        If `solves` has led to the symbol, S is factored first. With method="symbol" there is nothing to save.
        """
        with self._lock, Progress("saving", self._progress), self._cures():
            self._pc.save_file = os.fsdecode(path)
            try:
                self._pc.statistics()
            finally:
                self._pc.save_file = None
            self._read_setup_results()
