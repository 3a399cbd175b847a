"""The shapes of the data, data of weight 0, and results that are stored."""

import copy
import pickle

import numpy as np
import pytest
from support import dense_nufft, distance, noise, random_points

import fioinv

SHAPE, ROWS, SHIFT = (4, 4), 40, 5
POINTS = random_points(ROWS, SHAPE)
F = dense_nufft(POINTS, SHAPE)
WEIGHTS = np.arange(ROWS) % 4 / 2
FLAGGED = WEIGHTS == 0


def nufft(points=POINTS):
    return fioinv.nufft(points, SHAPE, tol=1e-12)


def dense_solution(b, weights=1, matrix=F):
    weighted = matrix.conj().T * weights
    return np.linalg.solve(weighted @ matrix + SHIFT * np.eye(16), weighted @ b.ravel()).reshape(SHAPE)


def one_coil(K):
    return fioinv.channels(K, np.ones((1, *SHAPE)))


@pytest.mark.parametrize(
    "make, dimsd",
    [
        (lambda: one_coil(nufft()), (1, ROWS)),
        (lambda: nufft(POINTS[None]), (1, ROWS)),
        (lambda: nufft(POINTS[:, None]), (ROWS, 1)),
        (lambda: one_coil(nufft(POINTS[None])), (1, 1, ROWS)),
        (lambda: one_coil(nufft(POINTS.reshape(5, 8, 2))), (1, 5, 8)),
        (nufft, (ROWS,)),
    ],
)
def test_unit_axes_of_the_data_make_no_stack(make, dimsd):
    K, b, weights = make(), noise(*dimsd), WEIGHTS.reshape(dimsd)
    G, truth = fioinv.Inverse(K, shift=SHIFT, weights=weights), dense_solution(b, WEIGHTS)
    assert K.dimsd == dimsd
    for data, expected in ((b, truth), (b.ravel(), truth), (b[None], truth[None]), ([b.ravel()] * 2, [truth] * 2)):
        assert distance(G.solve(data), np.array(expected)) < 1e-5
        assert distance(fioinv.lstsq(K, data, shift=SHIFT, weights=weights), np.array(expected)) < 1e-5
    assert G.log_likelihood(b) == pytest.approx(G.log_likelihood(b[None]))
    assert G.variance_of(K).shape == dimsd


def spoilt(b, value):
    return np.ma.array(b, mask=np.broadcast_to(FLAGGED, b.shape)) if value == "masked" else np.where(FLAGGED, value, b)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e308, "masked"])
@pytest.mark.parametrize("kind", ["pair", "convolution", "matrix", "real matrix"])
def test_data_of_weight_zero_are_ignored(kind, value):
    part = np.real if kind == "real matrix" else np.asarray
    matrix, b = part(F), part(noise(2, ROWS))
    K, product = (matrix, "auto") if "matrix" in kind else (nufft(), kind)
    G = fioinv.Inverse(K, SHAPE, SHIFT, WEIGHTS, product=product)
    truth = np.array([dense_solution(one, WEIGHTS, matrix) for one in b])
    data = spoilt(b, value)
    before = data.tobytes()
    for found in (G.solve(data), fioinv.lstsq(K, data, SHAPE, SHIFT, WEIGHTS)):
        assert distance(found, truth) < 1e-5 and found.dtype == truth.dtype
    assert distance(G.solve(data[1]), truth[1]) < 1e-5

    # The Gaussian density of the other data alone.
    kept, y = matrix[~FLAGGED], b[:, ~FLAGGED].T
    covariance = np.diag(1 / WEIGHTS[~FLAGGED]) + kept @ kept.conj().T / SHIFT
    share = 0.5 if kind == "real matrix" else 1
    squares = np.vdot(y, np.linalg.solve(covariance, y)).real
    density = -share * (squares + 2 * np.linalg.slogdet(np.pi / share * covariance)[1])
    assert G.log_likelihood(data, noise_variance=1) == pytest.approx(density, abs=0.01)
    assert data.tobytes() == before


def test_weights_of_zero_broadcast_over_coils():
    A, b = fioinv.channels(nufft(), np.ones((2, *SHAPE))), noise(2, ROWS)
    found = fioinv.lstsq(A, [b[0], np.full(ROWS, np.nan)], shift=SHIFT, weights=[[1], [0]])
    assert distance(found, dense_solution(b[0])) < 1e-5


@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_other_bad_data_are_refused_with_that_cure(weights):
    K, b = nufft(), noise(2, ROWS)
    G = fioinv.Inverse(K, shift=SHIFT, weights=weights)
    b[1, 5] = np.inf
    for call in (G.solve, G.log_likelihood, lambda data: fioinv.lstsq(K, data, shift=SHIFT, weights=weights)):
        with pytest.raises(ValueError, match=r"b is not finite.* at index \(1, 5\).*weight of 0"):
            call(b)
        with pytest.raises(ValueError, match="masked.*weight of 0"):
            call(np.ma.masked_invalid(b))


@pytest.mark.parametrize("method", ["factor", "symbol"])
def test_estimates_keep_their_attributes_when_stored(method):
    K = nufft()
    G = fioinv.Inverse(K, shift=SHIFT, method=method)
    variance = G.variance(8)
    results = [variance, variance.T[1:], G.variance_of(K, 8), G.sample(2), G.logdet(8), G.log_likelihood(noise(ROWS))]
    for result in results:
        twins = [pickle.loads(pickle.dumps(result, protocol)) for protocol in range(pickle.HIGHEST_PROTOCOL + 1)]
        buffers = []
        twins.append(pickle.loads(pickle.dumps(result, 5, buffer_callback=buffers.append), buffers=buffers))
        for twin in (*twins, copy.copy(result), copy.deepcopy(result)):
            assert type(twin) is type(result) and np.array_equal(twin, result) and vars(twin) == vars(result)
            assert twin.method == method and twin.error >= 0 and twin.products == result.products
