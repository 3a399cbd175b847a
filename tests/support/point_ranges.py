"""Ranges of points and the verdict on their unit, which the tests of the driver and of the Python package share."""

import numpy as np

PI = np.pi


def box(low, high, count=400):
    """Uniform points, two of them in the corners."""
    inner = np.random.default_rng(1).uniform(low, high, (count - 2, len(low)))
    return np.vstack([low, high, inner])


def centred(*reach, count=400):
    return box(-np.array(reach), reach, count)


TAILS = np.random.default_rng(2).normal(0, 4, (2000, 2))
STRAY = np.vstack([centred(8, 8), [[0, 500]]])

# The verdict, the grid, the points, and their stated unit. Column d of the points goes with size d of the grid.
CASES = {
    "a slight overshoot": ("plausible", (16, 12), centred(9, 7), None),
    "from 0 to n": ("plausible", (16, 12), box([0, 0], [16, 12]), None),
    "Gaussian tails": ("plausible", (16, 16), TAILS, None),
    "a central patch": ("plausible", (32, 32), centred(5, 5), None),
    "a Cartesian centre": ("plausible", (32, 32), np.rint(centred(3, 3)), None),
    "a few central points": ("plausible", (32, 32), centred(0.4, 0.4, count=5), None),
    "a few aliased points": ("plausible", (8,), centred(20, count=5), None),
    "a full small grid": ("plausible", (6, 6), centred(3, 3), None),
    "a tiny grid": ("plausible", (2, 2), centred(0.5, 0.5), None),
    "a line along the short axis": ("plausible", (64, 6), centred(0, 2.9), None),
    "a stated centre": ("plausible", (32, 32), centred(0.5, 0.5), "cycles"),
    "a stated distance": ("plausible", (16, 12), centred(8e9, 8e9), "cycles"),
    "just past a half": ("cycles per pixel", (32, 32), centred(0.50002, 0.50002), None),
    "from 0 to 1": ("cycles per pixel", (32, 8, 4), box([0, 0, 0], [1.0001, 1, 1]), None),
    "from -1 to 1": ("fractions of the highest frequency", (32, 32), centred(1, 1), None),
    "just past pi": ("radians per pixel", (32, 32), centred(3.1416, 3.1416, count=20), None),
    "from 0 to 2 pi": ("radians per pixel", (32,), box([0], [6.2832], count=20), None),
    "radians on an oblong grid": ("radians per pixel", (64, 8), centred(3, 3), None),
    "radians on a small grid": ("radians per pixel", (8, 8), centred(PI, PI), None),
    "0 to 2 pi on a small grid": ("radians per pixel", (16, 16), box([0, 0], [2 * PI, 2 * PI]), None),
    "2 pi times the band": ("radians per field of view", (16, 12), centred(16 * PI, 12 * PI), None),
    "swapped sizes": ("such as cycles per metre", (32, 16), centred(8, 16), None),
    "Cartesian points of a larger grid": ("such as cycles per metre", (16, 16), np.rint(centred(16, 16)), None),
    "a stray point": ("such as cycles per metre", (16, 16), STRAY, None),
    "hertz": ("such as cycles per metre", (16,), centred(8e9, count=3), None),
    "a carrier": ("such as cycles per metre", (16,), 8e9 + centred(8), None),
    "no digits left": ("too little of the phase", (16, 16), centred(1, 1e15), "cycles"),
    "no digits left in radians": ("too little of the phase", (16,), centred(1e300), "radians"),
}
