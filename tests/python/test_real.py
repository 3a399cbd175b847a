"""Inverse with real unknowns, against the dense least-squares problem of [Re K; Im K]."""

import numpy as np
import pylops
import pytest
from support import coil_maps, dense_nufft, distance, noise, random_points

import fioinv

SHAPE = (18, 23)
N = 18 * 23
POINTS = random_points(450, SHAPE)
POINTS[:, 0] = abs(POINTS[:, 0])  # half of the plane determines a real image, but not a complex one
MATRIX = dense_nufft(POINTS, SHAPE)


def stacked(array):
    return np.concatenate([array.real, array.imag])


def real_solution(matrix, b, penalty, prior=0):
    A = stacked(matrix)
    return np.linalg.solve(A.T @ A + penalty, A.T @ stacked(b) + np.dot(penalty, prior + np.zeros(len(penalty))))


@pytest.fixture(scope="module")
def K():
    return fioinv.nufft(POINTS, SHAPE, tol=1e-10)


@pytest.mark.parametrize("form", ["pair", "convolution", "array"])
def test_solve(K, form):
    b = noise(3, 450)
    truth = np.array([real_solution(MATRIX, each, 5 * np.eye(N)).reshape(SHAPE) for each in b])
    if form == "array":
        G = fioinv.Inverse(MATRIX, SHAPE, 5, real=True)
    else:
        G = fioinv.Inverse(K, shift=5, real=True, product=form)
    x = G.solve(b, rtol=1e-10)
    assert x.dtype == G.dtype == (G @ np.ones(N)).dtype == np.float64 and G.iterations <= 30
    assert distance(x, truth) < 1e-7 and distance(G.solve(b[0], rtol=1e-10), truth[0]) < 1e-7


def test_the_real_part_of_a_complex_solution_is_not_the_same(K):
    b = MATRIX @ noise(N).real
    truth = real_solution(MATRIX, b, 5 * np.eye(N)).reshape(SHAPE)
    assert distance(fioinv.Inverse(K, shift=5).solve(b).real, truth) > 0.3
    assert distance(fioinv.Inverse(K, shift=5, real=True).solve(b), truth) < 1e-4


def test_channels_weights_a_complex_regularizer_and_a_prior(K):
    maps, roots, b, prior = coil_maps(2, SHAPE), np.linspace(0.5, 2, 450), noise(2, 450), noise(*SHAPE, seed=1).real
    D = np.eye(N) - np.exp(0.5j) * np.eye(N, k=1)
    R = D.conj().T @ D
    G = fioinv.Inverse(fioinv.channels(K, maps), weights=roots**2, regularizer=R, relative_shift=0.02, real=True)
    A = np.vstack([roots[:, None] * MATRIX * one.ravel() for one in maps])
    assert G.shift == pytest.approx(0.02 * np.linalg.norm(A) ** 2 / np.trace(R).real, rel=0.05)
    truth = real_solution(A, (roots * b).ravel(), G.shift * R.real, prior.ravel())
    assert distance(G.solve(b, prior, rtol=1e-10), truth.reshape(SHAPE)) < 1e-7


@pytest.mark.filterwarnings("ignore:numpy backend always returns")
def test_an_operator_from_real_images_to_complex_data():
    F = pylops.signalprocessing.FFT(40, real=True)
    matrix, weights, b = np.array([F @ column for column in np.eye(40)]).T, np.linspace(0, 2, 21), noise(21)
    truth = real_solution(weights[:, None] * matrix, weights * b, 0.1 * np.eye(40))
    assert distance(fioinv.Inverse(F, shift=0.1, weights=weights**2, real=True).solve(b, rtol=1e-10), truth) < 1e-8
    with pytest.raises(ValueError, match="give real=True"):
        fioinv.Inverse(F, shift=0.1)


@pytest.mark.parametrize("shape", [SHAPE, (700,)])
def test_logdet_variance_and_samples(shape):
    points, size = random_points(600, shape), np.prod(shape)
    A = stacked(dense_nufft(points, shape))
    normal = A.T @ A + 15 * np.eye(size)
    G = fioinv.Inverse(fioinv.nufft(points, shape, tol=1e-10), shift=15, real=True)
    logdet = G.logdet()
    assert abs(logdet - np.linalg.slogdet(normal)[1]) <= logdet.error + 1e-7 <= 1e-3 * size
    truth = np.linalg.inv(normal).diagonal().reshape(shape)
    assert abs(G.variance() / truth - 1).max() <= 2e-3
    sampled = G.variance(samples=400)
    assert distance(sampled, truth) <= 1.2 * sampled.error < 0.1
    draws = G.sample(2000, rng=1)
    white = np.asarray(draws).reshape(2000, size) @ np.linalg.cholesky(normal)
    assert draws.dtype == np.float64 and np.mean(white**2) == pytest.approx(1, abs=0.01)
    assert distance(white.T @ white / 2000, np.eye(size)) < 1.05 * np.sqrt(size / 2000)


def test_the_variance_is_that_for_noise_of_variance_1_in_each_part(K):
    images = noise(400, N, seed=1).real / np.sqrt(5)
    G = fioinv.Inverse(K, shift=5, real=True)
    errors = G.solve(images @ MATRIX.T + noise(400, 450, seed=2)).reshape(400, N) - images
    assert np.mean(errors**2) == pytest.approx(G.variance().mean(), rel=0.03)


def test_save_and_load(K, tmp_path):
    G = fioinv.Inverse(K, shift=5, real=True)
    G.save(tmp_path / "real.fioinv")
    loaded = fioinv.Inverse(K, shift=5, real=True, load=tmp_path / "real.fioinv")
    assert distance(loaded @ noise(N), G @ noise(N)) < 1e-6
    fioinv.Inverse(K, shift=5).save(tmp_path / "complex.fioinv")
    for name, real in (("real", False), ("complex", True)):
        with pytest.raises(OSError, match="load="):
            fioinv.Inverse(K, shift=5, real=real, load=tmp_path / f"{name}.fioinv")
