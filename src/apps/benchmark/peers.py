"""Times FINUFFT, and for an interferometer ducc0's wgridder, on the points that fioinv-benchmark hands over.

Prints a name and a number of seconds on each line. Each is the best, over the settings, of a median time.
"""

import argparse
import itertools
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial

try:
    import finufft
    import numpy as np
except ImportError as missing:
    sys.exit(f"{sys.executable} lacks {missing.name}")

TOLERANCE = 1e-6
FFTW_MEASURE = 0
LIGHT_SPEED = 299792458.0


def median_seconds(work: Callable[[], object]) -> float:
    """Like the benchmark's own products: a first call to warm up, and then at least 3 for about 0.2 s."""
    work()
    times: list[float] = []
    while len(times) < 3 or (sum(times) < 0.2 and len(times) < 101):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def finufft_seconds(kind: int, points: np.ndarray, shape: tuple[int, ...], threads: int, upsampling: float) -> float:
    # Both types take the same sign, which costs nothing in a transform and lets them share FFTW's measurements.
    plan = finufft.Plan(kind, shape, eps=TOLERANCE, isign=1, nthreads=threads, upsampfac=upsampling, fftw=FFTW_MEASURE)
    plan.setpts(*(2 * np.pi * (axis - np.round(axis)) for axis in points.T[::-1].copy()))
    random = np.random.default_rng(1)
    image = random.standard_normal(shape) + 1j * random.standard_normal(shape)
    samples = random.standard_normal(len(points)) + 1j * random.standard_normal(len(points))
    return median_seconds(partial(plan.execute, image, samples) if kind == 2 else partial(plan.execute, samples, image))


def one_call_seconds(points: np.ndarray, shape: tuple[int, ...], threads: int) -> float:
    """The simple interface, which plans, sorts the points and transforms, with its default settings."""
    axes = [2 * np.pi * (axis - np.round(axis)) for axis in points.T[::-1].copy()]
    image = np.random.default_rng(1).standard_normal(shape) + 0j
    transform = getattr(finufft, f"nufft{len(shape)}d2")
    return median_seconds(partial(transform, *axes, image, eps=TOLERANCE, isign=1, nthreads=threads))


def wgridder_seconds(uvw: np.ndarray, shape: tuple[int, ...], pixel: float, threads: int) -> tuple[float, float]:
    from ducc0 import wgridder

    common = dict(uvw=uvw, freq=np.array([LIGHT_SPEED]), pixsize_x=pixel, pixsize_y=pixel, epsilon=TOLERANCE)
    common.update(do_wstacking=True, nthreads=threads)
    forward = partial(wgridder.dirty2ms, dirty=np.random.default_rng(1).standard_normal(shape), **common)
    adjoint = partial(wgridder.ms2dirty, ms=forward(), npix_x=shape[0], npix_y=shape[1], **common)
    return median_seconds(forward), median_seconds(adjoint)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("points", help="a .npy file with a row for each point, in cycles per pixel, fastest axis first")
    parser.add_argument("grid", type=int, nargs="+", help="the pixels along each axis, fastest first")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--sky-pixel", type=float, default=0, help="in radians; the third column is then w")
    arguments = parser.parse_args()
    points, shape = np.load(arguments.points), tuple(reversed(arguments.grid))
    thread_counts = sorted({1, arguments.threads})

    # It comes first, or it would profit from what FFTW has measured for the others.
    print("one_call_s", min(one_call_seconds(points[:, : len(shape)], shape, threads) for threads in thread_counts))
    for name, kind in (("transform_s", 2), ("transform_adjoint_s", 1)):
        settings = itertools.product(thread_counts, (1.25, 2.0))
        print(name, min(finufft_seconds(kind, points[:, : len(shape)], shape, *setting) for setting in settings))
    if arguments.sky_pixel > 0:
        uvw = points[:, :3] / arguments.sky_pixel
        try:
            times = [wgridder_seconds(uvw, shape, arguments.sky_pixel, threads) for threads in thread_counts]
        except ImportError as missing:
            sys.exit(f"{sys.executable} lacks {missing.name}")
        print("wgridder_s", min(forward for forward, _ in times))
        print("wgridder_adjoint_s", min(adjoint for _, adjoint in times))


if __name__ == "__main__":
    main()
