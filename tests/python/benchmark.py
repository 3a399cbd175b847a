"""Times beside mri-nufft and sigpy, and beside the C library: benchmark.py DATA [PROBLEM...]

DATA holds mri_spiral/ and mri_fieldmap/, as for the MRI tutorial. The problems are brain, spiral, spiral_field,
overhead, phantom, which needs mri_phantom/ and BART, and readme, which needs the programs in build/. A list of
tolerances, as in spiral:0.2,0.03, times fioinv at those in place of the peers. Run it on an idle machine, in the
environment that tests/python/run makes.
"""

import ctypes
import re
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from support import ROOT, distance, noise, spiral_field_phase

import fioinv

SIDES = {"spiral": 128, "spiral_field": 64}
STACK = 32
RATIO = 1e-2  # lambda over the number of samples

C_PHASE = """
typedef struct { double *k, *t, *y, *x, *hertz; } Scan;
int phase(int m, const int *rows, int n, const int *cols, double *out, const Scan *s) {
  for (int j = 0; j < n; ++j) {
    const double y = s->y[cols[j]], x = s->x[cols[j]], hertz = s->hertz[cols[j]];
    for (int i = 0; i < m; ++i)
      out[i + j * m] = -(s->k[2 * rows[i]] * y + s->k[2 * rows[i] + 1] * x + s->t[rows[i]] * hertz);
  }
  return 0;
}
"""


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def spiral(folder, n):
    """Points, times, field map and image for n by n pixels."""
    k, t = (np.load(folder / f"mri_spiral/{name}384.npy").astype(float) for name in "kt")
    kept = np.hypot(*k.T) <= n / 2 + 1e-3
    nearest = np.ix_(*2 * [np.arange(n) * 128 // n])
    hertz, head = (
        np.load(folder / f"mri_fieldmap/{name}.npy").astype(float)[nearest] for name in ("fieldmap", "magnitude")
    )
    return k[kept, ::-1].copy(), t[kept], hertz, head


def peers(points, maps, data, shift, times, hertz):
    """Each at its default number of iterations, and then allowed as many as its own test of 1e-6 wants."""
    import mrinufft
    import sigpy.mri

    shape = maps.shape[1:]
    scale = np.sqrt(maps[0].size)

    def operator():
        A = mrinufft.get_operator("finufft")(points / shape, shape, n_coils=len(maps), smaps=maps.astype(complex))
        return A if hertz is None else A.with_off_resonance_correction(times.astype("f4"), -hertz.astype("f4"))

    def mri_nufft(**options):
        scaled = (data / (2 * scale)).astype(complex)
        return A.pinv_solver(scaled, damp=np.sqrt(shift) / (2 * scale), progressbar=False, **options).reshape(shape)

    def sense(**options):
        return sigpy.mri.app.SenseRecon(
            data / scale, maps, shift / scale**2, coord=points, show_pbar=False, **options
        ).run()

    operator()  # the first one imports its backend
    building, A = timed(operator)
    mri_nufft(max_iter=1)
    yield "mri-nufft, defaults", building, mri_nufft
    yield "mri-nufft, converged", building, lambda: mri_nufft(max_iter=2000)
    if hertz is None:
        sense(max_iter=1)  # compiles its kernels
        size = np.linalg.norm(sigpy.mri.linop.Sense(maps, points).H(data / scale))
        yield "sigpy, defaults", 0, sense
        yield "sigpy, converged", 0, lambda: sense(max_iter=2000, tol=1e-6 * size)


def compare(name, folder, tolerances):
    times = hertz = data = None
    if name == "brain":
        points, maps, data = (np.load(folder / f"mri_spiral/{file}.npy") for file in ("k", "slice_coils", "slice_data"))
        points, data = points[:, ::-1].astype(float), data / abs(data).max()
    else:
        points, times, field, head = spiral(folder, SIDES[name])
        maps, hertz = np.ones((1, *head.shape), complex), field if name == "spiral_field" else None
    shape, shift = maps.shape[1:], RATIO * len(points)

    def build():
        if hertz is None:
            return fioinv.channels(fioinv.nufft(points, shape), maps)
        return fioinv.channels(fioinv.operator(spiral_field_phase(points, times, hertz), len(points), shape), maps)

    building, A = timed(build)
    if data is None:
        data = (A @ head.ravel()).reshape(1, -1)
    frames = data.ravel() + 1e-3 * abs(data).max() * noise(STACK, data.size)

    def report(label, one, many, image):
        print(f"| {name} {shape[0]}² | {label} | {one:.2f} | {many:.1f} | {distance(image, truth):.0e} |", flush=True)

    truth = fioinv.lstsq(A, data.ravel(), shift=shift, rtol=1e-10, maxiter=5000)
    one, image = timed(lambda: fioinv.lstsq(A, data.ravel(), shift=shift))
    report("fioinv.lstsq", building + one, building + timed(lambda: fioinv.lstsq(A, frames, shift=shift))[0], image)
    for tol in tolerances or [None]:
        factoring, G = timed(lambda: fioinv.Inverse(A, shift=shift, tol=tol))
        one, image = timed(lambda: G.solve(data.ravel()))
        many, _ = timed(lambda: G.solve(frames))
        setup = building + factoring
        report(f"fioinv.Inverse, tol {G.tol:g}", setup + one, setup + many, image)
    for label, setup, solve in [] if tolerances else peers(points, maps, data, shift, times, hertz):
        seconds, image = timed(solve)
        report(label, setup + seconds, setup + STACK * seconds, image)


def bart(scratch, points, maps, data, shift):
    """Gives a function from a number of iterations to the seconds that `pics` reports, and its image."""
    trajectory = np.c_[points[:, ::-1], np.zeros(len(points))]
    arrays = {"traj": trajectory, "data": data[:, None, :, None], "maps": maps[:, None]}
    for name, array in arrays.items():
        Path(f"{scratch}/{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape[::-1]))}\n")
        array.astype("c8").tofile(f"{scratch}/{name}.cfl")
    scale = np.sqrt(maps[0].size)

    def solve(iterations):
        command = f"bart pics -l2 -r {shift / scale**2} -w 1 -i {iterations} -t traj data maps image".split()
        output = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=True).stdout
        image = np.fromfile(f"{scratch}/image.cfl", "c8").reshape(maps.shape[1:]) / scale
        return float(re.search(r"Total Time: ([\d.]+)", output)[1]), image

    return solve


def phantom(folder, errors=(0.1, 0.03)):
    """The time from the points on, with the fewest iterations tried that bring each solver within each error."""
    import mrinufft

    points, maps, data = (np.load(folder / f"mri_phantom/{file}.npy") for file in ("k", "coils", "data"))
    points, maps, data = points[:, ::-1].astype(float), maps.astype(complex), data.astype(complex) / abs(data).max()
    shape, shift, scale = maps.shape[1:], RATIO * len(points), 2 * np.sqrt(maps[0].size)

    def ours(iterations, rtol=1e-12):
        K = fioinv.channels(fioinv.nufft(points, shape), maps)
        return fioinv.lstsq(K, data, shift=shift, maxiter=iterations, rtol=rtol)

    def mri_nufft(iterations):
        A = mrinufft.get_operator("finufft")(points / shape, shape, n_coils=len(maps), smaps=maps)
        return A.pinv_solver(data / scale, damp=np.sqrt(shift) / scale, progressbar=False, max_iter=iterations)

    truth = ours(1000, 1e-10)
    warnings.filterwarnings("ignore", "solve did not reach")
    mri_nufft(1)  # imports its backend
    with tempfile.TemporaryDirectory() as scratch:
        solvers = {
            "fioinv.lstsq": lambda count: timed(lambda: ours(count)),
            "BART": bart(scratch, points, maps, data, shift),
            "mri-nufft": lambda count: timed(lambda: mri_nufft(count).reshape(shape)),
        }
        for label, solve in solvers.items():
            wanted = list(errors)
            for count in np.geomspace(6, 200, 14).astype(int):
                seconds, image = solve(int(count))
                while wanted and distance(image, truth) <= wanted[0]:
                    print(f"| phantom | {label}, {count} iterations | {seconds:.2f} | | {wanted.pop(0):g} |")
                if not wanted:
                    break
            else:
                print(f"| phantom | {label}, {count} iterations | {seconds:.2f} | | {distance(image, truth):.0e} |")


def readme(rounds=3):
    """The README's two recipes, each as the best of some runs."""

    def output_of(*command):
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout

    plugin = "-dll_append build/lib/libfioinv.so -pc_type fioinv -pc_fioinv_solves 1".split()
    for label, options in ("fioinv", plugin), ("plain CG", []):
        runs = [timed(lambda: output_of("build/bin/gauss_newton", "-n", "128", *options)) for _ in range(rounds)]
        seconds, output = min(runs)
        error, products = re.search(r"Error (\S+), Hessian products (\d+)", output).groups()
        print(f"| `gauss_newton` | {label}, {products} products | {seconds:.2f} | | {float(error):.3f} |")
    output = "".join(output_of(sys.executable, "examples/python/first_solve.py") for _ in range(rounds))
    for label in "fioinv", "SciPy":
        seconds, error = min((float(s), e) for s, e in re.findall(rf"{label}: (\S+) s, error (\S+)", output))
        print(f"| `first_solve.py` | {label} | {seconds:.2f} | | {error} |")


def overhead(folder, n=384):
    """The same library through C's interface, which ctypes reaches. It needs a complex PETSc with 32-bit indices."""
    points, times, hertz, _ = spiral(folder, n)
    y, x = (np.indices((n, n)).reshape(2, -1) - n // 2) / n
    library = ctypes.CDLL(fioinv._core.__file__)
    pointer, comm, mat = ctypes.c_void_p, ctypes.c_void_p(), ctypes.c_void_p()

    K = fioinv.nufft(points, (n, n))
    handle, right, left, image = pointer(K._mat.address()), pointer(), pointer(), noise(n * n)
    assert library.MatCreateVecs(handle, ctypes.byref(right), ctypes.byref(left)) == 0
    assert library.VecSetRandom(right, None) == library.PetscObjectGetComm(handle, ctypes.byref(comm)) == 0
    pairs = [(timed(lambda: library.MatMult(handle, right, left))[0], timed(lambda: K @ image)[0]) for _ in range(100)]
    in_c, in_python = np.median(pairs, axis=0)
    print(
        f"spiral {n}, a product: C {1e3 * in_c:.2f} ms, Python {1e3 * in_python:.2f} ms, ratio {in_python / in_c:.2f}"
    )

    with tempfile.TemporaryDirectory() as scratch:
        command = ["cc", "-O3", "-march=native", "-shared", "-fPIC", "-xc", "-", "-o", f"{scratch}/phase.so"]
        subprocess.run(command, input=C_PHASE, text=True, check=True)
        phase = ctypes.CDLL(f"{scratch}/phase.so").phase
    scan = (pointer * 5)(*(array.ctypes.data for array in (points, times, y, x, hertz)))
    grid = (ctypes.c_int * 2)(n, n)
    assert (
        library.MatCreateFIOIndexed(comm, len(points), len(points), 2, grid, phase, None, scan, ctypes.byref(mat)) == 0
    )
    in_c, code = timed(lambda: library.MatFIOSetUp(mat))
    assert code == 0
    in_python, _ = timed(lambda: fioinv.operator(spiral_field_phase(points, times, hertz), len(points), (n, n)))
    print(f"spiral_field {n}, the build: C {in_c:.2f} s, Python {in_python:.2f} s, ratio {in_python / in_c:.2f}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.filterwarnings("ignore", module="mrinufft")
    print(f"| Problem | Solver | Seconds | Seconds for {STACK} | Error |")
    print("| --- | --- | --- | --- | --- |")
    for problem in sys.argv[2:] or ["brain", "spiral", "spiral_field", "overhead"]:
        if problem == "overhead":
            overhead(Path(sys.argv[1]))
        elif problem == "readme":
            readme()
        elif problem == "phantom":
            phantom(Path(sys.argv[1]))
        else:
            name, _, tolerances = problem.partition(":")
            compare(name, Path(sys.argv[1]), [float(tol) for tol in tolerances.split(",") if tol])
