"""-ksp_type fiocompare in programs that know nothing of fioinv."""

import csv
import re
import shutil
import sys
import unittest
from pathlib import Path

from PIL import Image
from support import COMPLEX, MPIEXEC, PETSC, SOURCE, ProgramTest, figure
from test_hosts import HOSTS, LOAD, compile_host

COMPARE = [*LOAD, "-ksp_type", "fiocompare"]
RANKS = (1, 3) if MPIEXEC else (1,)
TUTORIAL = SOURCE / "examples/tutorials/gauss_newton.c"
HAS_FORTRAN = any(PETSC.glob("include/petscksp.mod"))


def rows_of(output: str, name: str) -> list[dict[str, float]]:
    """One for each solve in which the row did not fail."""
    rows = re.findall(rf"^{name} +(\d+) +(\S+) +\S+ +(\S+) ", output, re.MULTILINE)
    return [dict(zip(("iterations", "products", "residual"), map(float, row))) for row in rows]


def total(output: str, name: str, column: str) -> float:
    return sum(row[column] for row in rows_of(output, name))


class Tutorial(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        self.program = compile_host(shutil.copy(TUTORIAL, "."))  # with PETSc alone

    def test_each_row_counts_what_the_program_counts(self) -> None:
        options = ["-n", 24, "-steps", 3, "-malloc_dump"]
        rows = ["-ksp_fiocompare_pcs", "none,jacobi,factor,symbol"]
        for ranks in RANKS:
            output = self.succeeds(self.program, *options, *COMPARE, *rows, ranks=ranks)
            alone = self.succeeds(self.program, *options, "-pc_type", "none", ranks=ranks)
            self.assertEqual(len(re.findall("^jacobi +failed: ", output, re.MULTILINE)), 3)
            self.assertAlmostEqual(figure(output, "Error"), figure(alone, "Error"), delta=2e-4)
            products = {name: total(output, name, "products") for name in ("none", "factor", "symbol")}
            for name, count in products.items():
                self.assertLess(max(row["residual"] for row in rows_of(output, name)), 1.05e-6)
                self.assertIn(f"{name} {count:.0f} products in", output.split("All 3 solves:")[1])
            self.assertEqual(sum(products.values()) + 3 * 3, figure(output, "Hessian products"), "with the residuals")
            self.assertLess(total(output, "factor", "iterations"), total(output, "symbol", "iterations") / 3)
            self.assertLess(products["symbol"], min(products["none"], products["factor"]))

    def test_the_manual_shows_its_table(self) -> None:
        page = (SOURCE / "docs/petsc.md").read_text()
        command = re.search(r"^\./gauss_newton -dll_append \S+ (.*)$", page.replace("\\\n", ""), re.MULTILINE)
        output = self.succeeds(self.program, *LOAD, *command[1].split(), "-steps", 1)
        for name in ("none", "factor", "symbol"):
            (found,) = rows_of(output, name)
            (row,) = re.findall(rf"^{name} +(\d+) +(\d+)$", page, re.MULTILINE)
            for column, shown in zip(("iterations", "products"), map(int, row)):  # rounding differs between machines
                self.assertAlmostEqual(found[column], shown, delta=1 + shown / 10, msg=name)

    def test_the_csv_file_has_the_histories_and_is_drawn(self) -> None:
        Path("rows.csv").write_text("of an earlier run\n")
        options = ["-n", 16, "-steps", 2, *COMPARE, "-ksp_fiocompare_csv", "rows.csv"]
        output = self.succeeds(self.program, *options, ranks=RANKS[-1])
        with open("rows.csv") as file:
            lines = list(csv.DictReader(file))
        self.assertEqual([line["status"][:7] for line in lines if line["pc"] == "jacobi"], ["failed:"] * 2)
        for name in ("none", "fioinv"):
            for solve, row in enumerate(rows_of(output, name), 1):
                steps = [line for line in lines if (line["pc"], line["solve"]) == (name, str(solve))]
                self.assertEqual([int(step["iteration"]) for step in steps], list(range(int(row["iterations"]) + 1)))
                self.assertEqual(float(steps[0]["residual"]), 1)
                self.assertAlmostEqual(float(steps[-1]["residual"]), float(steps[-1]["true_residual"]), delta=1e-10)
                self.assertEqual(float(steps[-1]["products_so_far"]), row["products"])
        self.succeeds(sys.executable, SOURCE / "examples/plot.py", "compare", "rows.csv", "rows.png", "--solve", 2)
        with Image.open("rows.png") as picture:
            self.assertGreater(picture.width, 300)

    def test_petscs_help_monitors_and_log_work_meanwhile(self) -> None:
        options = ["-n", 12, "-steps", 1, *COMPARE, "-ksp_fiocompare_pcs", "none,factor"]
        output = self.succeeds(self.program, *options, "-ksp_monitor_true_residual", "-log_view", "-help")
        for option in ("pcs <", "ksp_type <", "csv <", "print"):
            self.assertIn(f"-ksp_fiocompare_{option}", output)
        norms = re.findall(r"KSP unpreconditioned resid norm (\S+) true resid norm (\S+)", output)
        self.assertEqual(len(norms), total(output, "(?:none|factor)", "iterations") + 2)
        for recurrence, true in norms:
            self.assertAlmostEqual(float(recurrence) / float(true), 1, delta=1e-3)
        self.assertEqual(total(output, "none", "products"), total(output, "none", "iterations"))
        self.assertEqual(figure(output, "\nMatMult "), figure(output, "Hessian products") + 3 * 8, "and B, three times")


@unittest.skipIf(COMPLEX, "TAO needs real PETSc")
class Tao(ProgramTest):
    def test_newton_methods_reach_their_answer(self) -> None:
        for method, prefix in (("nls", "-tao_nls_"), ("bnls", "-tao_bnk_"), ("bntr", "-tao_bnk_")):
            with self.subTest(method):
                options = ["tao_deblur", "-n", 128, "-tao_type", method, *LOAD, "-malloc_dump"]
                alone = self.succeeds(*options, f"{prefix}pc_type", "fioinv")
                output = self.succeeds(*options, f"{prefix}ksp_type", "fiocompare", ranks=RANKS[-1])
                self.assertRegex(output, r"\nfioinv .* stcg ")
                self.assertAlmostEqual(figure(output, "error"), figure(alone, "error"), delta=0.01)
                self.assertLess(total(output, "fioinv", "iterations"), total(output, "none", "iterations") / 5)

    def test_bounds_keep_the_factors_of_the_whole_hessian(self) -> None:
        options = ["-n", 32, "-tao_bnk_ksp_type", "fiocompare", "-tao_bnk_ksp_fiocompare_pcs", "none,factor"]
        output = self.succeeds("nonnegative_image", *options, "-malloc_dump")
        self.assertEqual(figure(output.splitlines()[-1], "least pixel"), 0)
        self.assertLess(rows_of(output, "factor")[-1]["products"], rows_of(output, "none")[-1]["products"] / 10)


@unittest.skipUnless(HAS_FORTRAN and shutil.which("gfortran"), "needs PETSc's Fortran modules and gfortran")
class Fortran(ProgramTest):
    def test_a_fortran_host_takes_the_options(self) -> None:
        program = compile_host(HOSTS / "shell_hessian.F90")
        for ranks in RANKS:
            options = ["-ksp_rtol", 1e-10, "-ksp_norm_type", "unpreconditioned", "-malloc_dump"]
            alone = self.succeeds(program, *options, *LOAD, "-pc_type", "fioinv", ranks=ranks)
            output = self.succeeds(program, *options, *COMPARE, ranks=ranks)
            self.assertLess(max(figure(alone, "Error"), figure(output, "Error")), 1e-6)
            (plain,), (ours,) = rows_of(output, "none"), rows_of(output, "fioinv")
            self.assertEqual(ours["products"], figure(alone, "calls of the shell"))
            self.assertLess(ours["iterations"], plain["iterations"] / 20)
