"""What `Inverse` tells of the posterior: variances, samples, determinants and likelihoods, each with its error."""

import contextlib
import functools
import math
import warnings
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from . import _core
from ._accurate import product, tighter_copy, tighter_forward
from ._arguments import Array, declared_shape, real_number, tolerance, whole_number
from ._estimates import Estimate, EstimateArray, Likelihood
from ._foreign import Foreign
from ._linear import BlockOperator
from ._lock import ForkAwareLock
from ._mask import Mask
from ._measurements import data_sets
from ._messages import cures
from ._normal import Normal
from ._operators import Operator
from ._progress import Progress

Method = Literal["auto", "factor", "symbol"]
Rows = NDArray[np.complex128]

TOLERANCE_PER_ERROR = 1 / 30  # the error of G is mostly from 1 to 30 times its tolerance
TIGHTENINGS = 3


@contextlib.contextmanager
def monitored(pc: _core.PC) -> Iterator[None]:
    """Turns the PC's monitor on, since its lines drive the progress bar."""
    pc.monitor = True
    try:
        yield
    finally:
        pc.monitor = False


def _sample_count(samples: int | None) -> int:
    return -1 if samples is None else whole_number("samples", samples)


def _seed(rng: Any) -> int:
    return 0 if rng is None else int(np.random.default_rng(rng).integers(2**53))


def _relative_error(values: Array, errors: Array) -> float:
    """The root mean square of errors / values: unweighted or weighted by values^2, whichever is larger."""
    values, errors = values[values > 0], errors[values > 0]
    if values.size == 0:
        return 0
    weights = (values / values.max()) ** 2
    squares = (errors / values) ** 2
    return math.sqrt(max(squares.mean(), np.average(squares, weights=weights)))


class ErrorBars(BlockOperator):
    """The methods of `Inverse` that treat S^-1 as the covariance of the solution."""

    error: float
    method: str
    shift: float
    tol: float
    _has_whole_images: bool
    _mask: Mask | None
    _normal: Normal
    _pc: _core.PC
    _progress: bool | None
    _lock: ForkAwareLock
    _factored_tol = 1.0  # 1 while the tolerance of the factors is not known
    _tried_rtol = 1.0

    def _set_up(self, tol: float | None, method: Method, solves: int | None) -> _core.PC:
        raise NotImplementedError

    def _read_setup_results(self) -> None:
        raise NotImplementedError

    def _to_images(self, vectors: Array) -> Array:
        raise NotImplementedError

    def _solve_as_vectors(self, b: ArrayLike, prior: ArrayLike | None, count: int) -> tuple[Array, Rows, bool]:
        """The solutions and the priors as vectors of S, and whether the solutions are real."""
        raise NotImplementedError

    def _tighten(self, rtol: float) -> None:
        """Replaces G by factors whose error is within rtol, or by the best that can be had."""
        for _ in range(TIGHTENINGS):
            tol, error = self._factored_tol, self.error
            if error <= rtol or tol <= 1e-14:
                break
            tol = max(1e-14, min(rtol * TOLERANCE_PER_ERROR, tol * rtol / error / 3))
            try:
                pc = self._set_up(tol, "factor", None)
            except (MemoryError, np.linalg.LinAlgError):
                break  # CG corrects the present G instead
            if pc.statistics()["mismatch"] < error:
                self._pc, self.tol, self._factored_tol = pc, tol, tol
                self._read_setup_results()
            if self.error > error / 2:
                break
        self._tried_rtol = rtol

    @functools.cached_property
    def _accurate_forward(self) -> tuple[Operator | Foreign, float]:
        return tighter_forward(self._normal._forward, self._normal._real_unknowns, self._mask)

    @contextlib.contextmanager
    def _posterior(self, title: str, rtol: float) -> Iterator[float]:
        """Locks self._pc and prepares it for error bars. Yields the error of G, before any correction by CG."""
        rtol = tolerance("rtol", rtol)
        with self._lock, cures(singular=self._normal._cure_of_singularity()):
            if rtol < self._tried_rtol and _core.posterior_rests_on_factors(self._pc):
                self._tighten(rtol)
            # The library makes a tighter copy of an FIO Mat itself, but cannot see one inside a shell.
            accurate = self._accurate_forward[0]._mat if self._normal._is_foreign else None
            is_other = accurate is not self._normal._forward._mat
            with Progress(title, self._progress), monitored(self._pc):
                error, least = _core.prepare_posterior(self._pc, rtol, accurate if is_other else None)
                self._read_setup_results()
                if least > rtol:
                    cause = "S is too ill-conditioned, or its products too noisy"
                    message = f"Error bars may be off by {least:.2g}, not rtol={rtol:g}: {cause}"
                    warnings.warn(message, RuntimeWarning, stacklevel=4)
                yield error

    def _method_and_products(self) -> tuple[str, int]:
        return self.method, _core.posterior_products(self._pc)

    def _masked_pixel_count(self) -> int:
        """How many rows of S belong to pixels outside the mask. Each holds only the shift, on the diagonal."""
        return 0 if self._mask is None else self._normal.shape[1] - len(self._mask.kept)

    def _variances(self, A: Operator | Foreign | None, samples: int, seed: int) -> Array:
        """Row 0 is the diagonal of A S^-1 A^H, and row 1 its errors."""
        out = np.empty((2, self._normal.shape[1] if A is None else A.shape[0]), np.complex128)
        _core.posterior_variance(self._pc, None if A is None else A._mat, samples, seed, out)
        return out.real

    def _logdet(self, samples: int, seed: int) -> tuple[float, float]:
        logdet, error = np.divide(_core.posterior_logdet(self._pc, samples, seed), _core.scalars_per_entry)
        masked = self._masked_pixel_count()
        return logdet - (masked * math.log(self.shift) if masked else 0), error

    def logdet(self, samples: int | None = None, rng: Any = None, *, rtol: float = 1e-3) -> Estimate:
        """The natural logarithm of det S: from factors whose error is within rtol, or from random probes.

        The result is a float. Its `error` is absolute: three standard deviations of the probing, plus a bound on the
        rest. `samples` is the number of probes; None takes 128 with the symbol. `rng` is a NumPy
        Generator or a seed. None takes the same probes each time, so that the errors at nearby shifts mostly cancel.
        """
        count, seed = _sample_count(samples), _seed(rng)
        with self._posterior("computing the determinant", rtol):
            return Estimate.of(*self._logdet(count, seed), *self._method_and_products())

    def variance(self, samples: int | None = None, rng: Any = None, *, rtol: float = 1e-3) -> EstimateArray:
        """The diagonal of S^-1, in `shape`.

        It is the variance of each unknown if shift R is the precision of the prior, and the weight of a sample with
        noise n is 1 / E|n|^2. For real unknowns and complex data the weight must be 1 / E(Re n)^2, which is twice
        that. With weights of 1 / E|n|^2 the covariance is then S^-1 / 2: halve the variances, and divide the draws of
        `sample` by sqrt(2).

        With factors, None for `samples` takes their whole diagonal to within rtol, at about half a product with G for
        each unknown. With the symbol it takes 200 samples, each at the cost of a solve. Samples add a random error of
        at most about 1 / sqrt(samples). `rng` is a NumPy Generator or a seed; None takes the same samples each time.
        The result's `error` is the relative error of an entry, as a root mean square.
        """
        count, seed = _sample_count(samples), _seed(rng)
        with self._posterior("computing variances", rtol):
            values, errors = self._to_images(self._variances(None, count, seed))
            error = _relative_error(values, errors)
            return EstimateArray.of(values.reshape(self.dims).copy(), error, *self._method_and_products())

    def variance_of(self, A: Any, samples: int | None = None, rng: Any = None, *, rtol: float = 1e-3) -> EstimateArray:
        """The diagonal of A S^-1 A^H, which is the variance of `A @ x`: error bars at new points, or of any sums.

        A is an operator of fioinv's, an array, a sparse matrix, or a SciPy or PyLops operator, with a column for each
        entry of an image. The result has the shape of its data. If A has no more rows than there would be samples, the
        result is exact to rtol with any method. All else is as for `variance`.
        """
        count, seed = _sample_count(samples), _seed(rng)
        observed = self._observation(A)
        with self._posterior("computing variances", rtol):
            values, errors = self._variances(observed, count, seed)
            shaped = values.reshape(declared_shape(A, "dimsd", values.size))
            return EstimateArray.of(shaped.copy(), _relative_error(values, errors), *self._method_and_products())

    def _observation(self, A: Any) -> Operator | Foreign:
        """A as an operator on the vectors of S, which differ from the caller's images under a mask."""
        real = self.dtype.kind != "c"
        given = A if isinstance(A, Operator) else Foreign("A", A, real_unknowns=real)
        if given.shape[1] != self.shape[1]:
            raise ValueError(f"A has {given.shape[1]} columns, but needs {self.shape[1]}, the size of an image")
        if self._mask is None or not self._has_whole_images:
            return given
        if self._normal._is_foreign:
            return Foreign("A", tighter_copy(A)[0], real_unknowns=real, mask=self._mask)
        if (own := self._mask.as_map_of(A)) is not None:
            return own
        inside = sparse.diags(self._mask.spread(np.ones((1, len(self._mask.kept))))[0])
        whole = aslinearoperator(given._operator if isinstance(given, Foreign) else tighter_copy(A)[0])
        return Foreign("A", whole @ aslinearoperator(inside), real_unknowns=real)

    def sample(self, count: int, rng: Any = None, *, rtol: float = 1e-3) -> EstimateArray:
        """Draws (count, *shape) from the Gaussian with mean 0 and covariance S^-1. Add `solve(b)` for the posterior.

        They are real if S is, and otherwise circular with E[x x^H] = S^-1. `variance` says which weights make that the
        posterior's covariance. With the symbol, each costs about one solve. `rng` is a NumPy Generator or a seed. The
        result's `error`, within rtol, is the relative error of the variance along any direction.
        """
        count, random = whole_number("count", count, least=0), np.random.default_rng(rng)
        x = np.empty((count, self._normal.shape[1]), np.complex128)
        with self._posterior("drawing samples", rtol) as error:
            if error <= rtol:
                self._pc._apply_half(random.standard_normal((count, 2 * x.shape[1])).view(np.complex128), x)
                variance = 2
            else:
                error = _core.posterior_sample(self._pc, _seed(random), x) if count > 0 else 0
                variance = _core.scalars_per_entry
            draws = x / math.sqrt(variance) if self.dtype.kind == "c" else x.real.copy()
            images = self._to_images(draws).reshape(count, *self.dims)
            return EstimateArray.of(images, error, *self._method_and_products())

    def log_likelihood(
        self,
        b: ArrayLike,
        prior: ArrayLike | None = None,
        *,
        noise_variance: float | None = None,
        nullity: int = 0,
        samples: int | None = None,
        rng: Any = None,
        rtol: float = 1e-3,
    ) -> Likelihood:
        """The logarithm of the marginal likelihood of the data. The shift that makes it largest suits them best.

        The noise of a datum is Gaussian with E|noise|^2 = s / weight, and x is Gaussian about the prior with the
        precision shift R / s. For real unknowns and complex data that precision is twice as large.

        Parameters
        ----------
        b, prior
            As for `solve`. The members of a stack are independent, and share s.
        noise_variance
            s. None takes the likeliest, which the result's `noise_variance` tells.
        nullity
            The dimension of the null space of the regularizer: 1 for a gradient's D^H D. The result lacks the term in
            log det R, which depends neither on the data nor on the shift.
        samples, rng, rtol
            As for `logdet`, which also explains the result's `error`.
        """
        normal, count, seed = self._normal, _sample_count(samples), _seed(rng)
        unknowns = normal.shape[1] - self._masked_pixel_count()
        nullity = whole_number("nullity", nullity, least=0)
        if self.shift == 0:
            raise ValueError("shift is 0, so x has no prior and the data have no marginal likelihood. Give a shift")
        if nullity >= (1 if normal._penalty is None else unknowns):
            raise ValueError(f"nullity is {nullity}, but must be below {unknowns}, and 0 without a regularizer")
        if noise_variance is not None and real_number("noise_variance", noise_variance) == 0:
            raise ValueError("noise_variance is 0, but must be positive. None takes the likeliest")
        data, _ = data_sets(b, normal._data_shape, normal._weights)
        weights = np.ones(data.shape[1]) if normal._weights is None else normal._weights

        with self._posterior("computing the likelihood", rtol):
            logdet, error_of_logdet = self._logdet(count, seed)
            method, products = self._method_and_products()
            x, priors, is_real = self._solve_as_vectors(b, prior, len(data))
            objective, error_of_objective = self._least_objective(data, weights, x, priors)

        # The density is that of real numbers, and a complex datum or unknown counts as two.
        has_real_data = is_real and getattr(normal._forward, "is_real", False) and not np.iscomplexobj(b)
        per_datum, per_unknown = 1 if has_real_data else 2, 1 if is_real else 2
        freedom = len(data) * (per_datum * np.count_nonzero(weights) - per_unknown * nullity) / 2
        if freedom <= 0:
            counted = np.count_nonzero(weights)
            raise ValueError(f"Only {counted} data have a positive weight, too few for nullity={nullity}. Give more")
        if noise_variance is None and objective <= 0:
            raise ValueError("The data are fitted exactly, and say nothing of the noise. Give noise_variance")
        variance = per_datum * objective / (2 * freedom) if noise_variance is None else float(noise_variance)
        in_each_part = variance / per_datum
        of_determinants = per_datum * np.log(weights[weights > 0]).sum()
        of_determinants -= per_unknown * (logdet - (unknowns - nullity) * math.log(self.shift))
        value = (len(data) * of_determinants - objective / in_each_part) / 2
        result = Likelihood(value - freedom * math.log(2 * math.pi * in_each_part))
        result.error = float(len(data) * per_unknown * error_of_logdet + error_of_objective / in_each_part) / 2
        result.method, result.products, result.noise_variance = method, products, variance
        return result

    def _least_objective(self, data: Rows, weights: Array, x: Array, priors: Rows) -> tuple[float, float]:
        """The least |K x - b|^2 + shift |x - prior|^2, in the norms of the weights and R, and its error.

        x minimizes it for the fast product with K. For the accurate K, where its gradient is g, the objective at x
        exceeds the minimum by g^H S^-1 g.
        """
        normal = self._normal
        K, tol = self._accurate_forward
        fitted, step = product(K, x), x - priors
        pull = self.shift * (step if normal._penalty is None else product(normal._penalty, step))
        objective = float(np.sum(weights * abs(fitted - data) ** 2) + np.vdot(step, pull).real)
        gradient = product(K, weights * (fitted - data), adjoint=True) + pull
        gradient = gradient.real.astype(np.complex128) if normal._real_unknowns else gradient.conj()
        unit = abs(gradient).max() or 1  # its squares may leave the range of a double
        rows = Foreign("The gradient", gradient / unit)
        excess, error = self._variances(rows, len(data), 0).sum(axis=1) * unit * unit
        objective = max(objective - excess, 0)
        # The remaining error of K adds a relative error to the objective, and a random term from its product with
        # the misfit.
        scatter = 10 * math.sqrt(objective) * math.sqrt(np.sum(weights * abs(fitted) ** 2) / data.size)
        return objective, error + 2 * tol * (objective + scatter)
