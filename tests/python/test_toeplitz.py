"""The cost of factoring the normal matrix of a nonuniform FFT, in products, whatever surrounds it."""

import numpy as np
import pytest

import fioinv


def transform(shape, tol=1e-6):
    points = (np.random.default_rng(1).random((2 * int(np.prod(shape)), len(shape))) - 0.5) * shape
    return fioinv.nufft(points, shape, tol=tol)


def products(K, **options):
    return fioinv.Inverse(K, relative_shift=1e-2, **options).statistics["products"]


@pytest.mark.parametrize("shape", [(8, 375), (375, 8), (5, 600), (16, 200), (6, 6, 80)])
def test_an_oblong_grid_costs_what_a_square_does(shape):
    assert products(transform(shape)) <= 400


@pytest.mark.parametrize("product", ["auto", "pair"])
def test_a_loose_product_costs_no_more_than_a_tight_one(product):
    tight = products(transform((55, 55)), product=product)
    assert products(transform((55, 55), tol=1e-2), product=product) <= 1.3 * tight <= 400


def test_factors_around_a_prior_are_saved_with_its_sizes(tmp_path):
    shape = (40, 24)
    y, x = np.indices(shape)
    K = fioinv.channels(transform(shape), (1 + (y - 20.0) ** 2 + (x - 12.0) ** 2)[None] ** -0.75)
    G = fioinv.Inverse(K, shift=0.8, tol=1e-3)
    assert G.statistics["products"] < 500
    G.save(tmp_path / "prior.fioinv")
    loaded = fioinv.Inverse(K, shift=0.8, load=tmp_path / "prior.fioinv")
    S = K.H @ (K @ np.eye(K.shape[1])) + 0.8 * np.eye(K.shape[1])
    assert loaded.logdet() == pytest.approx(np.linalg.slogdet(S)[1], abs=0.05)
    assert np.allclose(loaded.variance().ravel(), np.linalg.inv(S).diagonal().real, rtol=0.02, atol=0)
