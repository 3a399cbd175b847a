"""Times the same work in several installations of fioinv: compare_builds.py PYTHON...

It prints the seconds in the first, and the others' ratios to those. They take turns, and the best time counts.
"""

import json
import subprocess
import sys
import timeit

import numpy as np
from support import coil_maps, field_map, noise, random_points, spiral_field_phase

ROUNDS = 5


def tasks():
    import fioinv

    for count, shape in ((400_000, (200_000,)), (400_000, (256, 256)), (400_000, (48, 48, 48))):
        points = random_points(count, shape)
        K, x, y = fioinv.nufft(points, shape), noise(np.prod(shape)), noise(count)
        S = fioinv.normal(K, product="convolution")
        yield f"{len(shape)}D: nufft", lambda: fioinv.nufft(points, shape)
        yield f"{len(shape)}D: K and its adjoint", lambda: (K @ x, K.H @ y)
        yield f"{len(shape)}D: S", lambda: S @ x
    shape = (192, 192)
    K, b = fioinv.channels(fioinv.nufft(random_points(40_000, shape), shape), coil_maps(8, shape)), noise(320_000)
    yield "lstsq with 8 coils", lambda: fioinv.lstsq(K, b, relative_shift=1e-2)
    phase = spiral_field_phase(random_points(9000, (64, 64)), np.linspace(0, 0.01, 9000), field_map((64, 64)))
    yield "operator from a phase", lambda: fioinv.operator(phase, 9000, (64, 64))
    for count, shape in ((60_000, (30_000,)), (9000, (56, 56))):
        K, b = fioinv.nufft(random_points(count, shape), shape), noise(16, count)
        G = fioinv.Inverse(K, relative_shift=1e-2)
        yield f"{len(shape)}D: factors", lambda: fioinv.Inverse(K, relative_shift=1e-2)
        yield f"{len(shape)}D: 16 solves", lambda: G.solve(b)
    K, x = fioinv.nufft(random_points(100, (32,)), 32), noise(32)
    yield "1000 tiny products", lambda: [K @ x for _ in range(1000)]


if __name__ == "__main__" and len(sys.argv) == 1:
    print(json.dumps({name: min(timeit.repeat(work, number=1, repeat=5)) for name, work in tasks()}))
elif __name__ == "__main__":
    rounds = [[json.loads(subprocess.check_output([py, __file__])) for py in sys.argv[1:]] for _ in range(ROUNDS)]
    for name in rounds[0][0]:
        first, *others = np.min([[times[name] for times in each] for each in rounds], axis=0)
        print(f"{name:24} {first:8.4f} s", *(f"{other / first:5.2f}" for other in others))
