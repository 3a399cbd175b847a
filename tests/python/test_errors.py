"""Bad input raises an exception that names the cause, and prints nothing."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator
from support import noise, random_points

import fioinv
from fioinv import Inverse, channels, normal, nufft, operator

SHAPE = (16, 16)
POINTS = random_points(600, SHAPE)
MATRIX = noise(20, 10)


def spoilt(array, value=np.nan):
    array = np.array(array)
    array.flat[7] = value
    return array


@pytest.fixture(scope="module")
def pair():
    K = nufft(POINTS, SHAPE)
    return K, Inverse(K, shift=6)


CASES = [
    (ValueError, "radians per pixel", lambda K, G: nufft(POINTS * 2 * np.pi / 16, SHAPE)),
    (ValueError, "radians per pixel", lambda K, G: nufft(POINTS * 2 * np.pi / 16 + np.pi, (64, 64))),
    (ValueError, "radians per field", lambda K, G: nufft(POINTS * 2 * np.pi, SHAPE)),
    (ValueError, "cycles per pixel", lambda K, G: nufft(POINTS / 16, SHAPE)),
    (ValueError, "units is", lambda K, G: nufft(POINTS, SHAPE, units="metres")),
    (ValueError, "Transpose", lambda K, G: nufft(POINTS.T, SHAPE)),
    (ValueError, r"needs \(count, 3\)", lambda K, G: nufft(POINTS, (4, 4, 4))),
    (ValueError, r"points is not finite.*nan at index \(3, 1\)", lambda K, G: nufft(spoilt(POINTS), SHAPE)),
    (ValueError, "empty", lambda K, G: nufft(POINTS[:0], SHAPE)),
    (TypeError, "real", lambda K, G: nufft(1j * POINTS, SHAPE)),
    (ValueError, "size in shape", lambda K, G: nufft(POINTS, (16, 0))),
    (TypeError, "integer", lambda K, G: nufft(POINTS, (16.5, 16))),
    (ValueError, "3 axes", lambda K, G: nufft(POINTS, (2, 2, 2, 2))),
    (MemoryError, "memory", lambda K, G: nufft(POINTS, (10**6, 10**6))),
    (ValueError, "sign", lambda K, G: nufft(POINTS, SHAPE, sign=0)),
    (ValueError, "tol", lambda K, G: nufft(POINTS, SHAPE, tol=0)),
    (TypeError, "function", lambda K, G: operator(MATRIX, 20, 10)),
    (TypeError, "NoneType", lambda K, G: operator(lambda i, j: None, 20, 10)),
    (TypeError, "cycles", lambda K, G: operator(lambda i, j: np.exp(1j * i * j), 20, 10)),
    (ValueError, "returned shape", lambda K, G: operator(lambda i, j: (i * j).ravel(), 20, 10)),
    (ValueError, "finite", lambda K, G: operator(lambda i, j: np.where(i == 3, np.nan, i * j / 10), 20, 10)),
    (ValueError, "maps has shape", lambda K, G: channels(K, np.ones(SHAPE))),
    (ValueError, "maps is not finite", lambda K, G: channels(K, spoilt(np.ones((2, *SHAPE))))),
    (TypeError, "K must come from", lambda K, G: channels(MATRIX, np.ones((2, 10)))),
    (ValueError, "ravel", lambda K, G: K @ np.ones(SHAPE)),
    (ValueError, r"\(256,\), not \(600,\)", lambda K, G: K.H @ np.ones(256)),
    (ValueError, "not finite", lambda K, G: K @ spoilt(np.ones(256), np.inf)),
    (ValueError, "not finite", lambda K, G: G @ spoilt(np.ones(256))),
    (ValueError, "masked", lambda K, G: G.solve(np.ma.masked_greater(np.arange(600.0), 500))),
    (ValueError, "b has shape", lambda K, G: G.solve(np.ones((600, 2)))),
    (ValueError, "b is not finite", lambda K, G: G.solve(spoilt(np.ones(600)))),
    (ValueError, "prior has shape", lambda K, G: G.solve(np.ones(600), np.ones(5))),
    (ValueError, "prior holds 2", lambda K, G: G.solve(np.ones((3, 600)), np.ones((2, 256)))),
    (ValueError, "samples", lambda K, G: G.variance(0)),
    (ValueError, "shift", lambda K, G: Inverse(K, shift=-1)),
    (ValueError, "Give one", lambda K, G: Inverse(K, shift=1, relative_shift=1)),
    (ValueError, "shape is", lambda K, G: Inverse(K, (8, 32))),
    (ValueError, "10 columns", lambda K, G: Inverse(MATRIX, (3, 3))),
    (ValueError, "weights has shape", lambda K, G: Inverse(K, weights=np.ones(256))),
    (ValueError, "negative", lambda K, G: Inverse(K, weights=spoilt(np.ones(600), -1))),
    (ValueError, "no effect", lambda K, G: Inverse(K, regularizer=np.eye(256))),
    (ValueError, "square", lambda K, G: Inverse(K, shift=1, regularizer=np.eye(255, 256))),
    (ValueError, "Hermitian", lambda K, G: Inverse(K, shift=1, regularizer=np.eye(256, k=1))),
    (ValueError, "K is not finite", lambda K, G: Inverse(spoilt(MATRIX))),
    (TypeError, "rmatvec", lambda K, G: Inverse(LinearOperator((20, 10), MATRIX.dot))),
    (ValueError, "conjugate transpose", lambda K, G: Inverse(LinearOperator((20, 10), MATRIX.dot, MATRIX.T.dot))),
    (np.linalg.LinAlgError, "singular.*shift=", lambda K, G: Inverse(MATRIX.T)),
    (MemoryError, "memory", lambda K, G: Inverse(K, shift=1, memory_budget=1e-3)),
    (OSError, "absent.fioinv", lambda K, G: Inverse(K, load="absent.fioinv")),
    (TypeError, "prior must be real", lambda K, G: Inverse(K, shift=6, real=True).solve(noise(600), noise(256))),
    (TypeError, "real must be True or False", lambda K, G: normal(K, real="no")),
    (ValueError, "product is 'fft'", lambda K, G: normal(K, product="fft")),
    (ValueError, "needs a K from", lambda K, G: normal(MATRIX, product="convolution")),
    (ValueError, "shift", lambda K, G: normal(K, -1)),
    (ValueError, "weights has shape", lambda K, G: normal(K, weights=np.ones(256))),
    (ValueError, "ravel", lambda K, G: normal(K) @ np.ones(SHAPE)),
    (ValueError, "not finite", lambda K, G: normal(K) @ spoilt(np.ones(256))),
    (ValueError, "not finite", lambda K, G: normal(K, real=True, product="convolution") @ spoilt(np.ones(256))),
    (ValueError, "threads", lambda K, G: fioinv.set_threads(0)),
]


@pytest.mark.parametrize("kind, cause, mistake", CASES)
def test_a_mistake_is_named(kind, cause, mistake, pair, capfd):
    with pytest.raises(kind, match=cause):
        mistake(*pair)
    assert capfd.readouterr() == ("", "")
    K, G = pair
    x = G.solve(K @ np.ones(256))
    assert np.allclose(x, 1, atol=0.5)
