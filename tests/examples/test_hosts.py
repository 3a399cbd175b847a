"""Other people's programs: those that load fioinv with -dll_append, and those that link it."""

import glob
import os
import re
import shutil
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
HOSTS = Path(__file__).resolve().parent / "hosts"
LINK = f"-I{SOURCE}/include {PLUGIN} -Wl,-rpath,{PLUGIN.parent}"


def petsc_examples(name):
    folders = (f"{PETSC}/share/petsc/examples", f"{PETSC}/..", "/usr/share/petsc/*/share/petsc/examples")
    return [path for folder in folders for path in glob.glob(f"{folder}/src/{name}")]


EX27 = petsc_examples("ksp/ksp/tutorials/ex27.c")
TOMOGRAPHY = petsc_examples("tao/leastsquares/tutorials/tomography.c")
# Debian installs the two side by side.
OTHER_PETSC = PETSC.with_name(PETSC.name.replace(*(("-complex", "-real") if COMPLEX else ("-real", "-complex"))))
IS_DEBIANS = "petscdir" in PETSC.parts
WIDE_PETSC = Path("/usr/lib/petscdir/petsc64-complex")
PETSC4PY = [folder for folder in (PETSC / "lib/python3/dist-packages", PETSC / "lib") if (folder / "petsc4py").is_dir()]


def compile_host(source, flags="", petsc=PETSC):
    installed = (petsc / "lib/petsc/conf/variables").exists()
    root, arch = (petsc, "") if installed else (petsc.parent, petsc.name)
    is_fortran = str(source).endswith(".F90")
    compiler = "$(FLINKER) $(FC_FLAGS) -w $(PETSC_FC_INCLUDES)" if is_fortran else "$(CLINKER) $(PETSC_CC_INCLUDES)"
    Path("makefile").write_text(
        f"include {root}/lib/petsc/conf/variables\n"
        f"host:\n\t{compiler} -O0 {source} -o $@ {flags} $(PETSC_LIB)\n"
    )
    subprocess.check_call(["make", "-s", f"PETSC_DIR={root}", f"PETSC_ARCH={arch}", "host"])
    return Path("host").resolve()


def compile_ex27(petsc):
    return compile_host(EX27[0], petsc=petsc)


def petsc4py_environment():
    return {**os.environ, "PYTHONPATH": str(PETSC4PY[0]), "PETSC_DIR": str(PETSC)}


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
        output = self.succeeds(sys.executable, *script, environment=petsc4py_environment())
        self.assertLessEqual(figure(output, "iterations"), 6)
        self.assertLess(figure(output, "error"), 1e-6)

    @unittest.skipUnless(PETSC4PY and not COMPLEX, "needs real PETSc with petsc4py (Debian: python3-petsc4py-real)")
    def test_a_python_hessian_with_only_a_product_takes_bounds(self):
        for method, prefix in (("bnls", "-tao_bnk_"), ("bntr", "-tao_bnk_"), ("tron", "-")):
            options = ["-tao_type", method, f"{prefix}pc_type", "fioinv", f"{prefix}pc_fioinv_grid", "16,16"]
            script = [HOSTS / "bounded_hessian.py", *LOAD, *options]
            output = self.succeeds(sys.executable, *script, environment=petsc4py_environment())
            self.assertGreater(figure(output, "at the bound"), 0)
            self.assertLess(figure(output, "violation"), 1e-6)
            self.assertLessEqual(figure(output, "iterations"), 3)

    @unittest.skipUnless(TOMOGRAPHY and not COMPLEX and INDEX == ">i4", "needs real PETSc and its tutorials")
    def test_petscs_tomography_runs_to_its_end_with_the_grid(self):
        shutil.copy(Path(TOMOGRAPHY[0]).with_name("tomographyData_A_b_xGT"), ".")
        program = compile_host(TOMOGRAPHY[0])
        inner = "-tao_brgn_subsolver_tao_bnk_"
        options = ["-tao_brgn_regularization_type", "l2prox", "-tao_brgn_regularizer_weight", 1e-8, "-tao_gatol", 2e-5]
        plain = self.succeeds(program, *options, f"{inner}pc_type", "none")
        ours = self.succeeds(program, *options, *LOAD, f"{inner}pc_type", "fioinv", f"{inner}pc_fioinv_grid", "50,50")
        errors = [float(re.search(r"xGT\|\| = (\S+)\.", output)[1]) for output in (ours, plain)]
        self.assertAlmostEqual(*errors, delta=0.01)

    @unittest.skipUnless(glob.glob("/usr/lib/*/libfftw3_threads.so"), "needs FFTW's threads (Debian: libfftw3-dev)")
    def test_the_hosts_use_of_fftw_does_not_reach_the_plugin(self):
        program = compile_host(HOSTS / "shares_fftw.c", f"{LINK} -pthread -lfftw3_threads -lfftw3")
        self.assertIn("unchanged", self.succeeds(program))


class RegularizationTutorials(ProgramTest):
    def run_tutorial(self, name, *arguments):
        program = compile_host(SOURCE / "examples" / "tutorials" / f"{name}.c", f"{LINK} -lm")
        return self.succeeds(program, *arguments, "-malloc_dump")

    @unittest.skipIf(COMPLEX, "TAO needs real PETSc")
    def test_a_non_negative_image_takes_fewer_inner_iterations(self):
        output = self.run_tutorial("nonnegative_image", "-n", 32, "-tao_bnk_pc_fioinv_monitor")
        plain, *progress, ours = output.splitlines()
        self.assertEqual(sum("checked against S" in line for line in progress), 1, "the Hessian is factored once")
        self.assertLess(figure(ours, "inner iterations"), figure(plain, "inner iterations") / 10)
        self.assertAlmostEqual(figure(ours, "error"), figure(plain, "error"), delta=1e-3)
        self.assertEqual(figure(ours, "least pixel"), 0)

    def test_the_variance_map_is_that_of_a_dense_inverse(self):
        output = self.run_tutorial("variance_map", "-n", 24)
        self.assertLess(figure(output, "largest relative error"), 3e-3)
