"""Operators from tables: any declared shape, single precision, and features that samples miss."""

import numpy as np
import pytest

import fioinv


def direct_sums(phase, rows, x):
    return np.exp(2j * np.pi * phase(rows[:, None], np.arange(len(x))[None]).astype(float)) @ x


def error_on_some_rows(K, phase):
    x = np.random.default_rng(1).standard_normal(K.shape[1])
    rows = np.arange(0, K.shape[0], 61)
    truth = direct_sums(phase, rows, x)
    return np.linalg.norm((K @ x)[rows] - truth) / np.linalg.norm(truth)


def pixels(n):
    return np.indices((n, n)).reshape(2, -1).T - n // 2.0


def plane_waves(sources, rows):
    slopes = np.random.default_rng(2).random((rows, sources.shape[1])) - 0.5
    return lambda i, j: slopes[i[:, 0]] @ sources[j[0]].T


@pytest.mark.parametrize("kind", ["sources", "mask"])
def test_a_list_of_unknowns_has_a_small_product(kind):
    disc = pixels(72)[np.hypot(*pixels(72).T) < 35]
    sources = disc if kind == "mask" else 64 * np.random.default_rng(0).random((4000, 2))
    phase = plane_waves(sources, 4000)
    K = fioinv.operator(phase, 4000, (len(sources),))
    assert K.nbytes < 2.5e6
    assert error_on_some_rows(K, phase) < 1e-6


def with_field_map(n, rows, dtype):
    waves = plane_waves(pixels(n), rows)
    times = np.linspace(0, 0.04, rows).astype(dtype)
    field = (100 * np.exp(-((pixels(n) - (0.37, 1.1)) ** 2).sum(axis=1) * 4 / n**2)).astype(dtype)
    return lambda i, j: waves(i, j) + times[i] * field[j]


def test_tables_in_single_precision_stop_at_their_noise_and_say_so():
    phase = with_field_map(64, 4000, np.float32)
    with pytest.warns(RuntimeWarning, match="single precision"):
        K = fioinv.operator(phase, 4000, (64, 64))
    assert K.nbytes <= 1.1 * fioinv.operator(with_field_map(64, 4000, np.float64), 4000, (64, 64)).nbytes
    assert error_on_some_rows(K, phase) < 3e-6


def test_a_noisy_operator_is_inverted():
    phase = with_field_map(12, 400, np.float32)
    with pytest.warns(RuntimeWarning, match="single precision"):
        K = fioinv.operator(phase, 400, (12, 12), tol=1e-10)
    dense = direct_sums(phase, np.arange(400), np.eye(144))
    b = np.random.default_rng(3).standard_normal(400)
    truth = np.linalg.solve(dense.conj().T @ dense + 4 * np.eye(144), dense.conj().T @ b)
    assert np.linalg.norm(fioinv.Inverse(K, shift=4).solve(b).ravel() - truth) < 1e-4 * np.linalg.norm(truth)


def test_exact_sums_see_a_patch_that_samples_may_miss():
    waves = plane_waves(pixels(32), 1700)
    in_patch = (np.abs(pixels(32) - (5.5, -7.5)) < 1).all(axis=1)

    def phase(i, j):
        return waves(i, j) + 0.3 * ((i >= 700) & (i < 720) & in_patch[j])

    K = fioinv.operator(phase, 1700, (32, 32))
    dense = np.exp(2j * np.pi * phase(np.arange(1700)[:, None], np.arange(1024)[None]))
    exact = K.exact()
    rng = np.random.default_rng(4)
    x, y = rng.standard_normal((1024, 2)), rng.standard_normal(1700)
    assert (exact.method, exact.dims) == ("direct", (32, 32))
    assert K.method != "direct"
    np.testing.assert_allclose(exact @ x, dense @ x, atol=1e-10)
    np.testing.assert_allclose(exact.H @ y, dense.conj().T @ y, atol=1e-10)

    # The columns of the patch hold all of the error, if it was missed.
    on_patch = np.linalg.norm(K @ np.eye(1024)[:, in_patch] - dense[:, in_patch], 2) / np.sqrt(1700)
    assert on_patch / 4 < K.estimate_error(exact=True) < max(on_patch, 1e-6)


def test_exact_sums_serve_channels_and_inverses():
    rng = np.random.default_rng(5)
    points, maps = 8 * rng.random((150, 2)) - 4, rng.random((2, 8, 8))
    exact = fioinv.channels(fioinv.nufft(points, (8, 8), tol=1e-2), maps).exact()
    single = np.exp(-2j * np.pi * points @ pixels(8).T / 8)
    dense = np.vstack([single * coil.ravel() for coil in maps])
    b = rng.standard_normal(300)
    truth = np.linalg.solve(dense.conj().T @ dense + np.eye(64), dense.conj().T @ b)
    np.testing.assert_allclose(fioinv.Inverse(exact, shift=1).solve(b, rtol=1e-12).ravel(), truth, atol=1e-9)
