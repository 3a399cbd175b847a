"""The units of points. tests/examples/test_measurements.py holds the driver to the same verdicts."""

import runpy
from fractions import Fraction

import numpy as np
import pytest
from support import ROOT, dense_nufft, distance, noise, random_points

from fioinv import nufft

CASES = runpy.run_path(ROOT / "tests/support/point_ranges.py")["CASES"]
UNITS = {None: None, "cycles": "cycles/fov", "radians": "radians/pixel"}


def assert_samples_at(K, cycles, shape, tol):
    x = noise(K.shape[1])
    assert distance(K @ x, dense_nufft(cycles, shape) @ x) < 3 * tol


@pytest.mark.parametrize("name", CASES)
def test_the_verdict_on_a_range(name):
    verdict, shape, points, unit = CASES[name]
    if verdict == "plausible":
        assert_samples_at(nufft(points, shape, units=UNITS[unit]), np.fmod(points, shape), shape, 1e-6)
    elif name in ("swapped sizes", "Cartesian points of a larger grid"):  # a program may mean them
        with pytest.warns(RuntimeWarning, match=verdict) as caught:
            assert_samples_at(nufft(points, shape), points, shape, 1e-6)
        assert caught[0].filename == __file__
    else:
        with pytest.raises(ValueError, match=verdict):
            nufft(points, shape, units=UNITS[unit])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[0] != "plausible" and not case[3]])
def test_a_stated_unit_is_believed(name):
    _, shape, points, _ = CASES[name]
    assert_samples_at(nufft(points, shape, units="cycles/fov"), np.fmod(points, shape), shape, 1e-6)


def test_distant_points_keep_their_phase():
    points = np.random.default_rng(0).uniform(-8e9, 8e9, (40, 1))
    pi = Fraction(314159265358979323846264338327950288, 10**35)
    for units, period in (("cycles/fov", 12), ("cycles/pixel", 1), ("radians/pixel", 2 * pi)):
        cycles = [[float(Fraction(point) / period % 1 * 12)] for point in points[:, 0]]
        assert_samples_at(nufft(points, 12, tol=1e-11, units=units), cycles, (12,), 1e-11)


def test_points_that_fill_any_grid_pass_and_other_units_are_named():
    random = np.random.default_rng(0)
    for seed in range(40):
        shape = tuple(random.integers([14, 2, 1], [30, 9, 4])[: 1 + seed % 3].tolist())[:: 1 if seed % 2 else -1]
        points = random_points(random.integers(50, 700), shape, seed) * random.uniform(0.98, 1.1)
        assert nufft(points, shape, tol=1e-2).shape[0] == len(points)
        for verdict, period in (("cycles per pixel", 1), ("radians per pixel", 2 * np.pi)):
            with pytest.raises(ValueError, match=verdict):
                nufft(points / shape * period, shape)


def test_points_in_any_memory_layout():
    shape = (12, 10)
    points = random_points(1100, shape)
    records = np.zeros(len(points), [("flag", "u1"), ("k", "f8", 2)])
    records["k"] = points
    frozen = np.broadcast_to(points[:1], points.shape)
    for form in (points[::-1], np.tile(points, 2)[:, 2:], records["k"], points.astype(">f8"), frozen):
        assert_samples_at(nufft(form, shape), form, shape, 1e-6)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("units", [None, "radians/pixel"])
def test_a_point_that_is_not_finite_is_found_anywhere(value, units):
    for row in (0, 600, 1099):
        points = random_points(1100, (12, 10))
        points[row, 1] = value
        with pytest.raises(ValueError, match=rf"not finite.*\({row}, 1\)"):
            nufft(points, (12, 10), units=units)
