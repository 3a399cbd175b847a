"""Error bars by each route against dense truth. tests/inversion/posterior_test.cpp has the statistics over seeds."""

import runpy
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from support import ROOT, coil_maps, dense_nufft, distance, noise, random_points

import fioinv

pytestmark = pytest.mark.filterwarnings("error")

SHAPE = (14, 18)
N = 14 * 18
POINTS = random_points(200, SHAPE)
MAPS = coil_maps(2, SHAPE)
MATRIX = np.vstack([dense_nufft(POINTS, SHAPE) * channel.ravel() for channel in MAPS])
DISC = np.hypot(*(np.indices(SHAPE) - [[[7]], [[9]]])) < 7
ROUGHNESS = sparse.diags([-1, 2.5, -1], [-1, 0, 1], (N, N)).tocsr()


@pytest.fixture(scope="module")
def K():
    return fioinv.channels(fioinv.nufft(POINTS, SHAPE), MAPS)


def diagonal_of(A, covariance):
    return np.einsum("ij,ij->i", A @ covariance, A.conj()).real


@pytest.mark.parametrize("method", ["factor", "symbol"])
@pytest.mark.parametrize("kind", ["complex", "real", "masked real", "masked with a regularizer"])
def test_each_route_is_within_its_errors(K, kind, method):
    kept = DISC.ravel() if "masked" in kind else np.ones(N, bool)
    R = ROUGHNESS if "regularizer" in kind else None
    mask, real = DISC if "masked" in kind else None, "real" in kind
    G = fioinv.Inverse(K, shift=30, regularizer=R, real=real, mask=mask, method=method)
    S = (MATRIX.conj().T @ MATRIX + 30 * (np.eye(N) if R is None else R.toarray()))[kept][:, kept]
    S = S.real if real else S
    covariance = np.linalg.inv(S)
    is_sampled = method == "symbol"

    variance = G.variance(40 if is_sampled else None)
    assert variance.method == method and (variance.products > 40) == is_sampled and not variance.ravel()[~kept].any()
    error = distance(variance.ravel()[kept], covariance.diagonal().real)
    assert variance.error / 2 < error < 1.3 * variance.error < 0.2 if is_sampled else error < variance.error <= 1e-3

    logdet = G.logdet(32)
    assert logdet.method == method
    assert abs(logdet - np.linalg.slogdet(S)[1]) < logdet.error < (15 if is_sampled else 0.1)

    new = random_points(300, SHAPE, seed=5)
    found = G.variance_of(fioinv.nufft(new.reshape(3, 100, 2), SHAPE), 40 if is_sampled else None)
    truth = diagonal_of(dense_nufft(new, SHAPE)[:, kept], covariance)
    assert found.shape == (3, 100) and distance(found.ravel(), truth) < 1.3 * found.error < (
        0.2 if is_sampled else 2e-3
    )
    few = noise(3, N) * [[1], [0], [1e-6]]
    found, truth = G.variance_of(few), diagonal_of(few[:, kept], covariance)
    assert (abs(found - truth) <= 2 * found.error * truth).all() and found.error < 1.1e-3

    draws = G.sample(61, rng=1)
    assert draws.method == method and draws.error <= 1e-3 and np.isrealobj(draws) == real
    assert not draws.reshape(61, N)[:, ~kept].any() and distance(G.sample(2, rng=1), draws[:2]) < 1e-3
    white = np.asarray(draws).reshape(61, N)[:, kept] @ np.linalg.cholesky(S).conj()
    assert np.mean(abs(white) ** 2) == pytest.approx(1, abs=0.05)
    assert distance(white @ white.conj().T / kept.sum(), np.eye(61)) < 1.1 * np.sqrt(61 / kept.sum())


def radial(n):
    angles, radii = 0.618034 * np.pi * np.arange(n // 2), np.arange(-n, n) / 2
    return np.stack([np.outer(np.cos(angles), radii).ravel(), np.outer(np.sin(angles), radii).ravel()], axis=1)


@pytest.mark.parametrize("kind", ["nufft", "almost a nufft", "masked with a regularizer"])
def test_error_bars_refer_to_the_true_operator(kind):
    n = 14
    points, matrix = radial(n), dense_nufft(radial(n), (n, n))
    K, kept, arguments = fioinv.nufft(points, (n, n), tol=1e-3), np.ones(n * n, bool), {}
    if kind == "almost a nufft":
        y, x = (np.indices((n, n)).reshape(2, -1) - n // 2) / n
        times = np.cos(np.arange(len(points)))
        phase = -np.outer(points[:, 0], y) - np.outer(points[:, 1], x) + 1e-4 * np.outer(times, x**2)
        K, matrix = fioinv.operator(lambda i, j: phase[i, j], len(points), (n, n), tol=1e-3), np.exp(2j * np.pi * phase)
    if kind == "masked with a regularizer":
        kept[:5] = False
        arguments = {"mask": kept.reshape(n, n), "regularizer": sparse.eye(n * n)}
    G = fioinv.Inverse(K, relative_shift=1e-6, **arguments)
    A = matrix[:, kept]
    S = A.conj().T @ A + G.shift * np.eye(kept.sum())
    covariance = np.linalg.inv(S)
    for rtol in (0.2, 1e-3):
        variance = G.variance(rtol=rtol)
        assert abs(variance.ravel()[kept] / covariance.diagonal().real - 1).max() < variance.error <= rtol
        logdet = G.logdet(rtol=rtol)
        assert abs(logdet - np.linalg.slogdet(S)[1]) < logdet.error < 100 * rtol
    leverage = G.variance_of(K)
    assert abs(leverage / diagonal_of(A, covariance) - 1).max() < leverage.error < 1.1e-3
    b = A @ noise(kept.sum()) + 0.02 * noise(len(A))
    likelihood = G.log_likelihood(b)
    assert abs(likelihood - dense_likelihood(A, G.shift * np.eye(kept.sum()), b[None])[0]) < likelihood.error < 0.2


def dense_likelihood(A, precision, b, weights=1, variance=None):
    """The Gaussian density of the rows of b, for real or circular numbers, and the variance of the noise."""
    covariance = A @ np.linalg.solve(precision, A.conj().T) + np.diag(np.ones(len(A)) / weights)
    square = np.vdot(b.T, np.linalg.solve(covariance, b.T)).real
    variance, parts = variance or square / b.size, 1 if np.isrealobj(b) else 2
    logarithm = b.size * np.log(2 * np.pi * variance / parts) + len(b) * np.linalg.slogdet(covariance)[1]
    return -parts / 2 * (logarithm + square / variance), variance


@pytest.mark.parametrize("method", ["factor", "symbol"])
def test_the_likelihood_is_the_density_of_the_data(K, method):
    b, prior, weights = noise(2, 400) + MATRIX @ noise(N, seed=1) / 5, noise(N, seed=2).real / 9, np.linspace(1, 3, 400)
    weights[:7] = 0
    used, limit = weights > 0, 0.3 if method == "factor" else 30

    def check(found, truth, variance):
        assert found.method == method and abs(found - truth) < found.error < limit
        assert found.noise_variance == pytest.approx(variance, rel=1e-4)

    G = fioinv.Inverse(K, shift=30, weights=weights, method=method)
    centred = (b - MATRIX @ prior)[:, used]
    for variance in (None, 3):
        truth = dense_likelihood(MATRIX[used], 30 * np.eye(N), centred, weights[used], variance)
        check(G.log_likelihood(b, prior, noise_variance=variance, samples=32), *truth)

    A, data = np.vstack([MATRIX.real, MATRIX.imag]), np.r_[b[0].real, b[0].imag]
    truth, variance = dense_likelihood(A, 30 * np.eye(N), data[None])
    check(fioinv.Inverse(K, shift=30, real=True, method=method).log_likelihood(b[0], samples=32), truth, 2 * variance)
    check(fioinv.Inverse(A, SHAPE, 30, method=method).log_likelihood(data, samples=32), truth, variance)


def test_a_singular_regularizer_is_the_limit_of_regular_ones():
    A, b = noise(50, 30).real, noise(50, seed=1).real
    D = np.diff(np.eye(30), axis=0)
    found = [
        fioinv.Inverse(A, None, shift, None, D.T @ D).log_likelihood(b, noise_variance=2, nullity=1) for shift in (1, 9)
    ]
    truth = [dense_likelihood(A, shift * D.T @ D + 1e-7 / 30, b[None], variance=2)[0] for shift in (1, 9)]
    assert found[0] - found[1] == pytest.approx(truth[0] - truth[1], abs=1e-3)


@pytest.mark.parametrize("method", ["factor", "symbol"])
@pytest.mark.parametrize("scale", [1e-80, 1e80])
def test_units_do_not_matter(scale, method):
    A, b = noise(30, 20), noise(30, seed=1)
    G = fioinv.Inverse(scale * A, shift=scale**2, method=method)
    variance, likelihood = G.variance(), G.log_likelihood(scale * b)
    assert distance(variance * scale**2, np.linalg.inv(A.conj().T @ A + np.eye(20)).diagonal().real) < variance.error
    assert abs(likelihood + 60 * np.log(scale) - dense_likelihood(A, np.eye(20), b[None])[0]) < likelihood.error < 0.01


def test_tight_factors_replace_loose_ones(tmp_path):
    points = random_points(1000, (500,))
    K, A = fioinv.nufft(points, 500, tol=1e-10), dense_nufft(points, (500,))
    G, x = fioinv.Inverse(K, shift=15), noise(500)
    b = A.conj().T @ (A @ x) + 15 * x
    G.solve(A @ x)
    assert G.error > 1e-3 and distance(G @ b, x) > 1e-4 and G.iterations > 2
    G.logdet(rtol=1e-6)
    G.solve(A @ x)
    assert G.error <= 1e-6 and G.tol < 1e-6 and distance(G @ b, x) < 1e-5 and G.iterations <= 2
    G.save(tmp_path / "g.fioinv")
    assert distance(fioinv.Inverse(K, shift=15, load=tmp_path / "g.fioinv") @ b, x) < 1e-5


def test_the_symbol_serves_where_factors_are_out_of_reach(K):
    assert fioinv.Inverse(K, shift=30, solves=1).variance(8).method == "factor"
    assert fioinv.Inverse(K, shift=30, solves=1, memory_budget=0.2).variance(8).method == "symbol"
    shape = (40, 40, 40)
    gains = np.random.default_rng(0).uniform(1, 2, 40**3)
    large = LinearOperator((40**3, 40**3), lambda x: gains * x, lambda x: gains * x, dtype=float)
    logdet = fioinv.Inverse(large, shape, 1, solves=1).logdet(4)
    assert logdet.method == "symbol" and abs(logdet - np.log(1 + gains**2).sum()) < logdet.error < 10


def test_mistakes_are_named(K):
    G = fioinv.Inverse(K, shift=30, method="symbol")
    for words, call in {
        "A has 5 columns": lambda: G.variance_of(np.ones((2, 5))),
        "A is not finite": lambda: G.variance_of(np.full((2, N), np.nan)),
        "samples is 0": lambda: G.logdet(0),
        "nullity is 1": lambda: G.log_likelihood(noise(400), nullity=1),
        "noise_variance is 0": lambda: G.log_likelihood(noise(400), noise_variance=0),
        "b has shape": lambda: G.log_likelihood(noise(7)),
        "fitted exactly": lambda: G.log_likelihood(np.zeros(400)),
        "shift is 0": lambda: fioinv.Inverse(K, method="symbol").log_likelihood(noise(400)),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        fioinv.Inverse(noise(10, 30), method="symbol").variance(2)


def test_the_tutorial_is_a_gaussian_process(tmp_path, monkeypatch):
    places = random_points(260, (4, 2.5))
    temperature = 44 + 4 * np.sin(places @ [1, 2]) + 0.9 * noise(260).real
    hidden = np.hypot(*places.T) < 0.7
    for prefix, chosen in (("", ~hidden), ("test_", hidden)):
        np.save(tmp_path / f"{prefix}x", places[chosen])
        np.save(tmp_path / f"{prefix}temperature", temperature[chosen])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["clouds", str(tmp_path), "15", "30"])
    found = runpy.run_path(str(ROOT / "examples/python/clouds.py"))
    assert (tmp_path / "clouds.png").read_bytes().startswith(b"\x89PNG")

    modes = dense_nufft(found["places"] * 15 / [7, 5], (15, 15))
    kernel, count = ((modes * found["spectrum"].ravel()) @ modes.conj().T).real, hidden.sum()
    gain = np.linalg.solve(kernel[count:, count:] + 0.81 * np.eye(260 - count), kernel[count:]).T
    assert distance(found["filled"], 44.49105 + gain @ (temperature[~hidden] - 44.49105)) < 1e-5
    assert distance(found["deviation"] ** 2, (kernel - gain @ kernel[count:]).diagonal()) < 2 * found["variances"].error
