"""Programs that know nothing of fioinv load it with -dll_append."""

import glob
import os
import subprocess
import sys
import unittest
from pathlib import Path

import numpy as np
from support import (
    COMPLEX,
    INDEX,
    PETSC,
    PLUGIN,
    SOURCE,
    ProgramTest,
    binary_matrix,
    binary_vector,
    blur_matrix,
    dense_operator,
    figure,
    gaussian,
    read_binary_vector,
    wave_phase,
)

LOAD = ["-dll_append", PLUGIN]
EX27 = [
    path
    for folder in (f"{PETSC}/share/petsc/examples", f"{PETSC}/..", "/usr/share/petsc/*/share/petsc/examples")
    for path in glob.glob(f"{folder}/src/ksp/ksp/tutorials/ex27.c")
]
# Debian installs the two side by side.
OTHER_PETSC = PETSC.with_name(PETSC.name.replace(*(("-complex", "-real") if COMPLEX else ("-real", "-complex"))))
IS_DEBIANS = "petscdir" in PETSC.parts
WIDE_PETSC = Path("/usr/lib/petscdir/petsc64-complex")
PETSC4PY = [folder for folder in (PETSC / "lib/python3/dist-packages", PETSC / "lib") if (folder / "petsc4py").is_dir()]


def compile_ex27(petsc):
    installed = (petsc / "lib/petsc/conf/variables").exists()
    root, arch = (petsc, "") if installed else (petsc.parent, petsc.name)
    Path("makefile").write_text(
        f"include {root}/lib/petsc/conf/variables\n"
        f"ex27:\n\t$(CLINKER) -O0 $(PETSC_CC_INCLUDES) {EX27[0]} -o $@ $(PETSC_LIB)\n"
    )
    subprocess.check_call(["make", "-s", f"PETSC_DIR={root}", f"PETSC_ARCH={arch}", "ex27"])
    return Path("ex27").resolve()


@unittest.skipUnless(EX27, "PETSc's tutorials are missing (Debian: libpetsc3.18-dev-examples)")
class PetscTutorial27(ProgramTest):
    def assert_solves(self, matrix, b, *method):
        Path("system.bin").write_bytes(binary_matrix(matrix) + binary_vector(b))
        output = self.succeeds(
            *[compile_ex27(PETSC), "-f", "system.bin", *LOAD, "-pc_type", "fioinv", *method, "-ksp_rtol", 1e-9],
            *["-ksp_error_if_not_converged", "-ksp_view_solution", "binary:x.bin"],
        )
        self.assertLessEqual(figure(output, "Number of iterations"), 6)
        self.assert_close(read_binary_vector("x.bin"), np.linalg.lstsq(matrix, b, rcond=None)[0], 1e-6)

    @unittest.skipUnless(COMPLEX, "needs complex PETSc")
    def test_a_complex_matrix_file(self):
        self.assert_solves(dense_operator(wave_phase, [256]), gaussian(256))

    def test_a_rectangular_blur_by_the_normal_equations(self):
        self.assert_solves(blur_matrix(600, 400), gaussian(600, float), "-solve_normal", "-ksp_type", "cg")

    def test_a_rectangular_blur_by_lsqr(self):
        self.assert_solves(blur_matrix(600, 400), gaussian(600, float), "-ksp_type", "lsqr")

    @unittest.skipUnless(OTHER_PETSC != PETSC and OTHER_PETSC.is_dir(), "needs Debian's real and complex PETSc")
    def test_a_host_with_the_other_scalar_type_is_refused(self):
        result = self.launch(compile_ex27(OTHER_PETSC), LOAD)
        self.assertGreater(result.returncode, 0)
        self.assertRegex(result.stderr, f"built for .*{'complex' if COMPLEX else 'real'}")

    @unittest.skipUnless(IS_DEBIANS and COMPLEX and INDEX == ">i4" and WIDE_PETSC.is_dir(), "needs both of Debian's")
    def test_a_host_with_64_bit_indices_is_refused(self):
        result = self.launch(compile_ex27(WIDE_PETSC), LOAD)
        self.assertGreater(result.returncode, 0)
        self.assertIn("built for 32-bit indices, but this program's PETSc has 64-bit indices", result.stderr)


class OurHosts(ProgramTest):
    @unittest.skipIf(COMPLEX, "TAO needs real PETSc")
    def test_tao_takes_the_preconditioner_by_option(self):
        plain = self.succeeds("tao_deblur", "-n", 256, "-tao_nls_pc_type", "none")
        ours = self.succeeds("tao_deblur", "-n", 256, *LOAD, "-tao_nls_pc_type", "fioinv", "-malloc_dump")
        self.assertLess(figure(ours, "iterations"), figure(plain, "iterations") / 20)
        self.assertAlmostEqual(figure(ours, "error"), figure(plain, "error"), delta=0.01)

    @unittest.skipUnless(PETSC4PY, "this PETSc has no petsc4py (Debian: python3-petsc4py-complex or -real)")
    def test_petsc4py_preconditions_a_numpy_operator(self):
        script = [SOURCE / "examples/tutorials/numpy_operator.py", "-n", 512, *LOAD, "-pc_type", "fioinv"]
        environment = {**os.environ, "PYTHONPATH": str(PETSC4PY[0]), "PETSC_DIR": str(PETSC)}
        output = self.succeeds(sys.executable, *script, environment=environment)
        self.assertLessEqual(figure(output, "iterations"), 6)
        self.assertLess(figure(output, "error"), 1e-6)
