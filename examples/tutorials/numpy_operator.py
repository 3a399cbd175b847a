"""Preconditions an operator written in NumPy, from petsc4py, on one rank of real or complex PETSc.

    python3 numpy_operator.py -dll_append /path/to/libfioinv.so -pc_type fioinv
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)  # -dll_append must arrive before PETSc is imported
from petsc4py import PETSc  # noqa: E402


class BlurWithGain:
    """A periodic blur, followed by a gain that varies along the signal."""

    def __init__(self, n: int) -> None:
        self.gain = np.exp(1.5 * np.sin(2 * np.pi * np.arange(n) / n))
        self.response = 1 / (1 + 30 * np.sin(np.pi * np.arange(n) / n) ** 2)

    def blur(self, signal: np.ndarray) -> np.ndarray:
        blurred = np.fft.ifft(self.response * np.fft.fft(signal))
        return blurred if np.iscomplexobj(signal) else blurred.real

    def mult(self, _mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.gain * self.blur(x.array_r)

    def multTranspose(self, _mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.blur(self.gain * x.array_r)

    multHermitian = multTranspose  # the entries are real


def main() -> None:
    n = PETSc.Options().getInt("n", 2048)
    operator = PETSc.Mat().createPython([n, n], BlurWithGain(n), comm=PETSc.COMM_SELF)
    operator.setUp()
    x, b = operator.createVecs()
    truth = x.duplicate()
    truth.array[:] = np.random.default_rng(1).standard_normal(n)
    operator.mult(truth, b)

    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOperators(operator)
    ksp.setType("lsqr")
    ksp.getPC().setType("none")
    ksp.setTolerances(rtol=1e-10)
    ksp.setFromOptions()
    ksp.solve(b, x)
    print(f"iterations {ksp.getIterationNumber()}, error {(x - truth).norm() / truth.norm():.1e}")
    if ksp.getConvergedReason() < 0:
        sys.exit(f"The solve failed with KSPConvergedReason {ksp.getConvergedReason()}")


if __name__ == "__main__":
    main()
