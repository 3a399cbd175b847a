"""Runs the built programs, and reads and writes PETSc's binary files with NumPy. CTest sets the variables."""

import os
import re
import subprocess
import tempfile
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ["FIOINV_BUILD"])
PLUGIN = BUILD / "lib" / "libfioinv.so"
PETSC = Path(os.environ["FIOINV_PETSC"])
MPIEXEC = os.environ["FIOINV_MPIEXEC"].split()
COMPLEX = os.environ["FIOINV_COMPLEX"] == "1"
INDEX = ">i8" if os.environ["FIOINV_64BIT_INDICES"] == "1" else ">i4"
SCALAR, OTHER_SCALAR = (">c16", ">f8") if COMPLEX else (">f8", ">c16")
MAT_CLASSID, VEC_CLASSID = 1211216, 1211214


def needs(feature):
    return unittest.skipUnless(os.environ[f"FIOINV_HAS_{feature}"] == "1", f"built without {feature}")


def gaussian(shape, dtype=complex):
    random = np.random.default_rng(5)
    values = random.standard_normal(shape)
    if np.issubdtype(dtype, np.complexfloating):
        values = values + 1j * random.standard_normal(shape)
    return values.astype(dtype)


def grid_points(axes):
    """One row a point, first axis fastest."""
    return np.stack([coordinate.ravel(order="F") for coordinate in np.meshgrid(*axes, indexing="ij")], axis=1)


def dense_operator(phase, n, nx=None, amplitude=lambda x, xi: 1):
    """The formulas get x[axis] as a column and xi[axis] as a row."""
    x = grid_points([np.arange(size) / size for size in nx or n]).T[:, :, None]
    xi = grid_points([np.arange(size) - size // 2 for size in n]).T[:, None, :]
    return amplitude(x, xi) * np.exp(2j * np.pi * phase(x, xi))


def wave_phase(x, xi):
    return x[0] * xi[0] + (2 + np.sin(2 * np.pi * x[0])) / 8 * abs(xi[0])


def radon_phase(x, xi):
    c1 = (2 + np.sin(2 * np.pi * x).prod(axis=0)) / 16
    c2 = (2 + np.cos(2 * np.pi * x).prod(axis=0)) / 16
    return (x * xi).sum(axis=0) + np.hypot(c1 * xi[0], c2 * xi[1])


def blur_matrix(rows, columns):
    """A Gaussian blur of varying width, sampled at the rows."""
    position = np.arange(rows)[:, None] * columns / rows
    width = 0.9 + 0.3 * np.sin(2 * np.pi * position / columns)
    distance = (position - np.arange(columns)) / width
    return np.exp(-(distance**2) / 2) * (abs(distance) < 7)


def binary_vector(values, scalar=SCALAR):
    return np.array([VEC_CLASSID, len(values)], INDEX).tobytes() + values.astype(scalar).tobytes()


def binary_matrix(matrix, scalar=SCALAR):
    rows, columns = np.nonzero(matrix)
    integers = [MAT_CLASSID, *matrix.shape, len(rows), *np.count_nonzero(matrix, axis=1), *columns]
    return np.array(integers, INDEX).tobytes() + matrix[rows, columns].astype(scalar).tobytes()


def read_binary_vector(path):
    return np.fromfile(path, SCALAR, offset=2 * np.dtype(INDEX).itemsize)


def figure(output, name):
    """The number after the first occurrence of the name."""
    return float(re.search(re.escape(name) + r"[ =]*([0-9][-+.e0-9]*)", output).group(1))


def run_apart(command, environment=None):
    """Programs that start side by side would remove each other's folders, if Open MPI gave them a common one."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        variables = {**(environment or os.environ), "OMPI_MCA_orte_tmpdir_base": folder}
        return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=600, env=variables)


class ProgramTest(unittest.TestCase):
    """Each test runs in an empty folder."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(folder.name)

    def launch(self, program, arguments, ranks=1, environment=None):
        launcher = [*MPIEXEC, str(ranks)] if ranks > 1 else []
        command = [*launcher, BUILD / "bin" / program, *map(str, arguments)]
        return run_apart(command, environment)

    def succeeds(self, program, *arguments, **how):
        result = self.launch(program, arguments, **how)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        self.assertNotIn("was not used", result.stderr)
        self.assertNotRegex(result.stdout + result.stderr, r"\[ *\d+\] *\d+ bytes ", "-malloc_dump shows a leak")
        return result.stdout

    def fails(self, message, program, *arguments, **how):
        result = self.launch(program, arguments, **how)
        self.assertEqual(result.returncode, 1, result.stdout + result.stderr)
        self.assertEqual(result.stderr.count(message), 1, result.stderr)

    def side_by_side(self, check, cases):
        """Calls check with each case, several at a time, since a short run mostly waits for MPI to start."""
        with ThreadPoolExecutor(6) as pool:
            runs = [pool.submit(check, *case) for case in cases]
        for case, run in zip(cases, runs):
            with self.subTest(str(case)[:200]):
                run.result()

    def assert_close(self, actual, expected, tolerance):
        self.assertLess(np.linalg.norm(actual.ravel() - expected.ravel()), tolerance * np.linalg.norm(expected))
