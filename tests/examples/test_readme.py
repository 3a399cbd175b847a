"""The README's commands and the C of docs/petsc.md, cut from the pages themselves. tests/python runs the Python."""

import os
import re
import shlex
import unittest
from pathlib import Path

import numpy as np
from support import (
    BUILD,
    COMPLEX,
    SOURCE,
    ProgramTest,
    binary_vector,
    figure,
    gaussian,
    grid_points,
    needs,
    read_binary_vector,
)
from test_hosts import HOSTS, LINK, compile_host, petsc_examples

LAPLACIAN = petsc_examples("ksp/ksp/tutorials/ex2.c")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (SOURCE / page).read_text(encoding="utf-8"), re.DOTALL)


COMMANDS = [shlex.split(line, comments=True) for block in blocks("README.md", "sh") for line in block.splitlines()]


def arguments_of(program, which=0):
    words = [command[1:] for command in COMMANDS if command[0] == program][which]
    return [re.sub("^build/", f"{BUILD}/", word) for word in words]


def with_options(options):
    """PETSc reads these first, so they hold only where the command itself is silent."""
    return {**os.environ, "PETSC_OPTIONS": options}


def iterations_of_fioinv(output):
    return [int(count) for count in re.findall(r"^fioinv +cg +(\d+) ", output, re.MULTILINE)]


class Readme(ProgramTest):
    def test_no_command_is_left_out(self):
        """scripts/test is what runs this file."""
        tested = ["scripts/demo", "scripts/test", "build/bin/fioinv", *2 * ["build/bin/gauss_newton"]]
        self.assertCountEqual([command[0] for command in COMMANDS], tested)
        self.assertEqual(arguments_of("scripts/test"), [])

    def test_the_c_lines_agree_with_a_dense_solve(self):
        n, samples, shift = 12, 400, 3
        points = np.random.default_rng(1).uniform(-n / 2, n / 2, (samples, 2))
        matrix = np.exp(-2j * np.pi * points @ grid_points([np.arange(n) - n // 2] * 2).T / n)
        data = gaussian(samples)
        expected = np.linalg.solve(matrix.conj().T @ matrix + shift * np.eye(n * n), matrix.conj().T @ data)

        (lines,) = (block for block in blocks("docs/petsc.md", "c") if "MatCreateFIOIndexed" in block)
        (phase,) = (block for block in blocks("docs/petsc.md", "c") if "Tables" in block)
        kx, ky = (", ".join(map(repr, axis)) for axis in points.T.tolist())
        Path("readme_lines.h").write_text(lines)
        Path("readme_phase.h").write_text(phase)
        Path("readme_problem.h").write_text(
            f"const PetscInt n = {n}, samples = {samples};\n"
            f"const PetscReal lambda = {shift}, kx[] = {{{kx}}}, ky[] = {{{ky}}};\n"
        )
        Path("data.bin").write_bytes(binary_vector(data if COMPLEX else data.view(float)))
        output = self.succeeds(
            compile_host(HOSTS / "readme.c", f"-I. {LINK}"),
            *re.search(r"run with (.*) \*/", lines)[1].split(),
            *["-ksp_converged_reason", "-ksp_view_solution", "binary:image.bin", "-malloc_dump"],
        )
        self.assertLessEqual(figure(output, "iterations"), 4)
        image = read_binary_vector("image.bin")
        self.assert_close(image if COMPLEX else image[::2] + 1j * image[1::2], expected, 1e-4)

    @needs("MUPARSER")
    def test_the_driver_solves_its_formula(self):
        short_rivals = with_options("-compare_ksp_max_it 50")
        output = self.succeeds("fioinv", *arguments_of("build/bin/fioinv"), environment=short_rivals)
        (iterations,) = iterations_of_fioinv(output)
        self.assertLessEqual(iterations, 5)

    def test_gauss_newton_takes_the_products_that_are_promised(self):
        page = (SOURCE / "README.md").read_text(encoding="utf-8")
        promised = re.findall(r"gauss_newton .*# about (\d+)", page)
        outputs = [self.succeeds("gauss_newton", *arguments_of("build/bin/gauss_newton", which)) for which in (0, 1)]
        self.assertEqual(len(promised), 2)
        for output, products in zip(outputs, map(int, promised)):
            self.assertAlmostEqual(figure(output, "Hessian products"), products, delta=0.1 * products)
        self.assertAlmostEqual(*(figure(output, "Error") for output in outputs), delta=1e-3)

    @unittest.skipUnless(LAPLACIAN, "PETSc's tutorials are missing (Debian: libpetsc3.18-dev-examples)")
    def test_an_unmodified_program_takes_the_options(self):
        plugin = arguments_of("build/bin/gauss_newton", 1)[2:]
        command = [compile_host(LAPLACIAN[0]), "-n", 32, "-m", 32, *plugin, "-pc_fioinv_grid", "32,32"]
        self.assertLessEqual(figure(self.succeeds(*command, "-ksp_rtol", 1e-7), "Norm of error"), 1e-3)
        output = self.succeeds(*command, "-pc_fioinv_method", "factor", "-ksp_view")
        self.assertIn("type: fioinv", output)
        self.assertLessEqual(figure(output, "Norm of error"), 1e-3)
        self.assertLessEqual(int(output.split()[-1]), 4, "the iterations")

    @needs("PNG")
    @unittest.skipUnless(COMPLEX, "the demo is slow, so it runs on one PETSc")
    def test_the_demo_runs_to_its_end(self):
        """Its time would go into the solvers that lose, and into the scan, so those are cut short."""
        Path("bin").symlink_to(BUILD / "bin")  # so that its pictures land here
        environment = {**with_options("-compare_ksp_max_it 20 -n 24"), "FIOINV_BUILD": os.getcwd()}
        result = self.launch(SOURCE / "scripts" / "demo", arguments_of("scripts/demo"), environment=environment)
        output = result.stdout
        self.assertEqual(result.returncode, 0, output + result.stderr)
        first, second = iterations_of_fioinv(output)
        self.assertLessEqual(max(first, second), 6)
        self.assertLess(figure(output, "mri: error"), figure(output, "and without the field map"))
        self.assertTrue(Path("mri.png").exists())
