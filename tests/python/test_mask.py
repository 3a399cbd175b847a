"""Unknowns in a mask, several at a pixel, or without a shape."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator
from support import coil_maps, dense_nufft, distance, noise, random_points

import fioinv

SHAPE = (18, 23)


def disc(shape):
    y, x = (np.indices(shape) + 0.5) / np.array(shape)[:, None, None] - 0.5
    return np.hypot(x, y) < 0.48


def laplacian(shape):
    return sp.kronsum(*[sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)) for n in shape[::-1]]).tocsr()


@pytest.mark.parametrize("kind", ["own", "coils", "whole", "compact"])
@pytest.mark.parametrize("penalty", ["shift", "relative", "none", "whole", "compact"])
def test_every_result_is_that_of_the_columns_in_the_mask(kind, penalty):
    mask, points = disc(SHAPE), random_points(1500, SHAPE)
    kept = mask.ravel()
    K, whole = fioinv.nufft(points, SHAPE, tol=1e-10), dense_nufft(points, SHAPE)
    if kind == "coils":
        maps = coil_maps(2, SHAPE)
        K, whole = fioinv.channels(K, maps), np.vstack([whole * one.ravel() for one in maps])
    A = whole[:, kept]
    K = {"whole": whole, "compact": A}.get(kind, K)
    R = laplacian(SHAPE)[kept][:, kept] if penalty in ("whole", "compact") else sp.identity(kept.sum())
    arguments = {
        "shift": {"shift": 30},
        "relative": {"relative_shift": 0.02},
        "none": {},
        "whole": {"shift": 30, "regularizer": laplacian(SHAPE)},
        "compact": {"shift": 30, "regularizer": R},
    }[penalty]
    shift = 0.02 * np.linalg.norm(A) ** 2 / kept.sum() if penalty == "relative" else arguments.get("shift", 0)
    G = fioinv.Inverse(K, mask=mask, tol=1e-6, **arguments)
    assert G.shift == pytest.approx(shift, rel=0.02)
    S = A.conj().T @ A + G.shift * R.toarray()

    def image(unknowns):
        if kind == "compact":
            return unknowns
        result = np.zeros((*unknowns.shape[:-1], *SHAPE), unknowns.dtype)
        result[..., mask] = unknowns
        return result

    b, prior = noise(2, len(A)), noise(kept.sum())
    given = prior if kind == "compact" else image(prior) + 7 * ~mask
    truth = np.linalg.solve(S, A.conj().T @ b.T + G.shift * (R @ prior)[:, None]).T
    assert distance(G.solve(b, given, 1e-10, x0=given), image(truth)) < 1e-7
    assert distance(G @ given.ravel(), image(np.linalg.solve(S, prior)).ravel()) < 1e-4
    assert distance(G.variance(), image(np.linalg.inv(S).diagonal().real)) < 1e-4
    assert G.logdet() == pytest.approx(np.linalg.slogdet(S)[1], abs=1e-2)
    draws = np.asarray(G.sample(200, 0))
    assert distance(np.mean(abs(draws) ** 2, axis=0), np.asarray(G.variance())) < 0.1


class Blur(LinearOperator):
    """Of the pixels in a mask, with `mixing` between the parameters on the last axis."""

    def __init__(self, mask, mixing=None):
        super().__init__(float, (mask.size, mask.sum()))
        self.mask, self.mixing, self.products = mask, mixing, 0

    def blurred(self, image):
        image = gaussian_filter(image, (1.2, 1.2, 0)[: image.ndim], mode="constant")
        return image if self.mixing is None else image @ self.mixing

    def _matvec(self, x):
        self.products += 1
        image = np.zeros(self.mask.shape)
        image[self.mask] = x
        return self.blurred(image).ravel()

    def _rmatvec(self, y):
        return self.blurred(y.reshape(self.mask.shape))[self.mask]


def test_a_disc_costs_few_products():
    mask = disc((96, 96))
    b = Blur(mask) @ noise(mask.sum()).real
    solutions = []
    for method, most in (("factor", 1200), ("symbol", 60)):
        K = Blur(mask)
        solutions.append(fioinv.Inverse(K, shift=1e-3, mask=mask, method=method).solve(b))
        assert K.products <= most
    assert distance(*solutions) < 1e-3
    assert distance(fioinv.lstsq(Blur(mask), b, shift=1e-3, mask=mask), solutions[0]) < 1e-3


def test_a_short_axis_holds_coupled_parameters():
    K = Blur(np.ones((48, 48, 2), bool), np.array([[1, 0.8], [0.8, 1]]))
    fioinv.lstsq(K, K @ noise(K.shape[1]).real, (48, 48, 2), 1e-3)
    assert K.products <= 80


def test_an_image_without_its_shape_gets_a_warning():
    K = Blur(np.ones((40, 40), bool))
    with pytest.warns(RuntimeWarning, match="with shape=, or their pixels with mask="):
        fioinv.Inverse(K, shift=1e-2, method="symbol")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fioinv.Inverse(K, 1600, shift=1e-2, method="symbol")


@pytest.mark.parametrize(
    ("words", "mask", "shape"),
    [
        ("only True and False", np.full((4, 5), 0.5), None),
        ("no unknowns", np.zeros((4, 5)), None),
        ("1, 2 or 3 axes", np.ones((2, 2, 5, 1)), None),
        ("but the unknowns have", np.ones((4, 5)), (5, 4)),
        ("K has 20 columns, but mask needs", np.ones((4, 6)), None),
    ],
)
def test_a_mask_that_does_not_fit_is_refused(words, mask, shape):
    with pytest.raises(ValueError, match=words):
        fioinv.Inverse(np.eye(20), shape, mask=mask)
