"""The benchmark's tables, its CSV file and the plot of it."""

import csv
import os
import sys
import unittest
from pathlib import Path

from PIL import Image
from support import MPIEXEC, SOURCE, ProgramTest

BENCHMARK = ["fioinv-benchmark", "-csv", "runs.csv", "-dense_unknowns", 256]
NORMAL = ["fioinv-benchmark", "-csv", "runs.csv", "-suite", "normal"]


def runs():
    with open("runs.csv") as file:
        rows = list(csv.DictReader(file))
    return [{name: float(text) for name, text in row.items() if name not in ("problem", "butterfly")} for row in rows]


class Benchmark(ProgramTest):
    def test_the_paper_suite_matches_the_paper_at_its_smallest_size(self):
        output = self.succeeds(*BENCHMARK, "-suite", "paper", "-max_unknowns", 1024)
        self.assertEqual(len(runs()), 6)
        for run in runs():
            self.assertLessEqual(run["iterations"], run["paper_iterations"])
            self.assertLessEqual(run["e_a"], run["butterfly_tol"])
            self.assertEqual(run["plain_extrapolated"], 0)
        self.assertIn(runs()[0]["plain_iterations"], range(26, 31))
        self.assertIn("(4.3e-6)", output)

    def test_a_plain_solve_that_is_cut_short_is_marked(self):
        output = self.succeeds(*BENCHMARK, "-problem", "wave1d", "-sizes", 256, "-plain_seconds", 1e-9)
        self.assertEqual(runs()[0]["plain_extrapolated"], 1)
        self.assertGreater(runs()[0]["plain_iterations"], 2)
        self.assertRegex(output, r"\| ~\d+ \|")

    def test_runs_add_up_to_a_report_and_a_plot(self):
        outputs = [self.succeeds(*BENCHMARK, "-problem", "wave1d", "-sizes", size) for size in (128, 512)]
        report = self.succeeds("fioinv-benchmark", "-report", "runs.csv")
        for output in outputs:
            self.assertIn(next(line for line in output.splitlines() if line.startswith("| wave1d")), report)
        self.succeeds(sys.executable, SOURCE / "examples" / "plot.py", "scaling", "runs.csv", "scaling.png")
        self.assertGreater(Image.open("scaling.png").width, 300)

    def test_the_csv_file_keeps_every_digit(self):
        self.succeeds(*BENCHMARK, "-problem", "wave1d", "-sizes", 128, "-tols", repr(1 / 300))
        self.assertEqual(runs()[0]["tol"], 1 / 300)

    def test_someone_elses_csv_file_is_left_alone(self):
        Path("runs.csv").write_text("a,b\n")
        self.fails("not a CSV file of this benchmark", *BENCHMARK)
        self.assertEqual(Path("runs.csv").read_text(), "a,b\n")

    @unittest.skipUnless(MPIEXEC, "built without MPI")
    def test_messages_are_counted_on_two_ranks(self):
        output = self.succeeds(*BENCHMARK, "-problem", "wave1d", "-sizes", 2048, ranks=2)
        self.assertGreater(runs()[0]["product_sent"], 0)
        self.assertGreater(runs()[0]["inverse_messages"], 0)
        self.assertIn("busiest rank", output)


class Instruments(ProgramTest):
    def test_a_solve_is_measured_in_the_peers_units(self):
        options = ["-problem", "ct", "-sizes", 16, "-tols", 0.1, "-block", 3, "-transform_ms", "0.25,0.75"]
        output = self.succeeds(*BENCHMARK, *options)
        (run,) = runs()
        self.assertEqual(run["rows"], 181 * 16)
        self.assertTrue(0 < run["product_error"] < 3e-6)
        self.assertLess(run["iterations"], run["plain_iterations"])
        self.assertLessEqual(run["block_iterations"], run["iterations"] + 2)
        self.assertGreater(run["dense_factor_s"], 0)
        self.assertIn(f"| {1000 * run['inverse_s']:.0f} | {1000 * run['solve_s']:.0f} |", output)
        self.assertEqual(self.succeeds("fioinv-benchmark", "-report", "runs.csv"), output)

    def test_missing_peers_and_data_are_named(self):
        result = self.launch(BENCHMARK[0], [*BENCHMARK[1:], "-problem", "random3d,sar", "-peer_python", "false"])
        self.assertIn("some peers were not timed", result.stderr)
        self.assertIn("Name the folder that holds it with -data", result.stderr)
        self.assertEqual([run["rows"] for run in runs()], [8192])

    @unittest.skipUnless("FIOINV_PEER_PYTHON" in os.environ, "scripts/test python runs this, with FINUFFT installed")
    def test_finufft_is_timed(self):
        python = os.environ["FIOINV_PEER_PYTHON"]
        self.succeeds(*BENCHMARK, "-problem", "random1d", "-sizes", 256, "-peer_python", python)
        self.assertGreater(min(runs()[0]["transform_s"], runs()[0]["transform_adjoint_s"]), 0)
        self.assertGreater(min(runs()[0]["one_off_s"], runs()[0]["one_call_s"]), 0)

    def test_a_csv_file_is_read_and_extended_by_its_own_columns(self):
        Path("runs.csv").write_text("problem,butterfly,rows,transform_s,n,dim\nct,nufft,7,0.5,3,2\n")
        result = self.launch(BENCHMARK[0], [*BENCHMARK[1:], "-problem", "random1d", "-sizes", 64, "-transform_ms", 2])
        self.assertRegex(result.stderr, "has no columns for .* product_s ")
        self.assertEqual(runs()[1], {"rows": 128, "transform_s": 0.002, "n": 64, "dim": 1})
        self.assertIn("| ct | 3^2 |", self.succeeds("fioinv-benchmark", "-report", "runs.csv"))
        self.fails("for products with S", *NORMAL)

    def test_a_csv_file_may_have_any_line_ends_but_only_numbers_for_figures(self):
        head = b"problem,butterfly,transform_s,n,dim"
        for end in (b"\r\n", b"\r"):
            Path("runs.csv").write_bytes(end.join([head, b"", b"ct,nufft,0.5,3,2", b",,,,", b""]))
            self.assertIn("| ct | 3^2 |", self.succeeds("fioinv-benchmark", "-report", "runs.csv"))
        Path("runs.csv").write_bytes(head + b"\n,,s,pixels,axes\n")
        self.fails('has "s" for transform_s', "fioinv-benchmark", "-report", "runs.csv")

    def test_a_page_gets_its_tables_from_the_csv_file(self):
        self.succeeds(*BENCHMARK, "-problem", "random1d", "-sizes", 256, "-peer_python", "none")
        table = self.succeeds("fioinv-benchmark", "-report", "runs.csv", "-table", "products")
        page = "Before\n\n<!-- table products from runs.csv -->\n\n{}\nAfter\n\n| kept |\n"
        Path("page.md").write_text(page.format("| old |\n| --- |\n"))
        self.fails("up to date", SOURCE / "scripts" / "tables", "--check", "page.md")
        self.succeeds(SOURCE / "scripts" / "tables", "page.md")
        self.assertEqual(Path("page.md").read_text(), page.format(table))

    def test_a_page_may_choose_columns(self):
        Path("table.txt").write_text("| A | B + C | D |\n| --- | --- | --- |\n| 1 | 2 | |\n")
        marker = "<!-- table from table.txt: D, B + C -->\n"
        Path("page.md").write_text(marker)
        self.succeeds(SOURCE / "scripts" / "tables", "page.md")
        self.assertEqual(Path("page.md").read_text(), marker + "\n| D | B + C |\n| --- | --- |\n|  | 2 |\n")
        Path("page.md").write_text(marker.replace("D", "E"))
        self.fails('no column "E"', SOURCE / "scripts" / "tables", "page.md")


class NormalSuite(ProgramTest):
    def test_without_data_the_other_instruments_run_and_agree_with_the_pair(self):
        result = self.launch(NORMAL[0], [*NORMAL[1:], "-sizes", 6])
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertRegex(result.stderr, "skipping spiral, phantom, .* -data")
        shapes = [(run["rows"], run["channels"]) for run in runs()]
        self.assertEqual(shapes, [(181 * 6, 1), (2 * 12, 8), (2 * 6**3, 1), (8 * 6**3, 1)])
        for run in runs():
            self.assertLessEqual(run["difference"], 3 * run["butterfly_tol"])
            self.assertGreater(min(run["convolution_s"], run["pair_s"], run["normal_s"]), 0)
        self.assertEqual(self.succeeds("fioinv-benchmark", "-report", "runs.csv"), result.stdout)

    def test_the_product_that_ran_is_reported_with_its_tables(self):
        options = ["-problem", "radial", "-sizes", 12, "-mat_fio_normal_product"]
        for product in ("pair", "convolution"):
            output = self.succeeds(*NORMAL, *options, product, ranks=2 if MPIEXEC else 1)
            self.assertIn(f"| radial | 12^2 | 96 | 8 | {product} |", output)
        pair, convolution = runs()
        self.assertEqual((pair["difference"], pair["tables_bytes"]), (0, 0))
        self.assertTrue(0 < convolution["difference"] <= 3e-6)
        self.assertGreater(convolution["tables_bytes"], 0)


class Setups(ProgramTest):
    def test_each_setup_is_shown_in_its_unit(self):
        output = self.succeeds("fioinv-benchmark", "-csv", "runs.csv", "-suite", "setups", "-sizes", 8)
        rows = [("radon2d", "8^2", "1e-3", "FFT"), ("wave1d", "8", "1e-6", "FFT")]
        rows.append(("sphere3d", "8^3", "1e-3", "product with S"))
        self.assertEqual(len(runs()), len(rows))
        for run, row in zip(runs(), rows):
            units = (run["butterfly_s"] + run["tables_s"] + run["inverse_s"]) / run["unit_s"]
            self.assertIn(f"| {' | '.join(row)} | {units:.0f} |", output)
            self.assertLessEqual(run["iterations"], 3)
        self.assertIn(self.succeeds("fioinv-benchmark", "-report", "runs.csv"), output)


class FirstSolves(ProgramTest):
    def test_hessians_take_fewer_products_than_plain_cg_with_setup_included(self):
        arguments = ["-csv", "runs.csv", "-suite", "first", "-problem", "blur2d,blur3d,fan,kirchhoff", "-sizes", 20]
        output = self.succeeds("fioinv-benchmark", *arguments)
        self.assertEqual([run["unknowns"] for run in runs()], [400, 8000, 400, 800])
        for run in runs():
            self.assertIn(run["products"] - run["setup_products"] - run["iterations"], (0, 1))  # one for a restart
            self.assertLess(run["products"], 0.7 * run["plain_iterations"])
        self.assertEqual(self.succeeds("fioinv-benchmark", "-report", "runs.csv"), output)

    def test_plain_cg_is_timed_whole_or_marked_as_cut_short(self):
        arguments = ["-csv", "runs.csv", "-suite", "first", "-problem", "radial", "-sizes", 24, "-plain_seconds"]
        for seconds in (100, 1e-9):
            self.succeeds("fioinv-benchmark", *arguments, seconds)
        whole, cut = runs()
        self.assertEqual((whole["plain_extrapolated"], cut["plain_extrapolated"]), (0, 1))
        self.assertLess(whole["iterations"], whole["plain_iterations"])
        self.assertGreater(min(whole["plain_s"], cut["plain_s"]), 0)

    def test_the_choice_stands_beside_every_fixed_one(self):
        arguments = ["-csv", "runs.csv", "-suite", "choice", "-problem", "waveform,ct", "-sizes", 8]
        output = self.succeeds("fioinv-benchmark", *arguments, ranks=2 if MPIEXEC else 1)
        self.assertEqual(len(runs()), 3)
        self.assertEqual(runs()[0]["chosen_1000_factors"], 1)
        self.assertRegex(output, r"\| ct \| 64 \| (\w+: [\d.]+ of \w+ \| ?){3}")
        self.succeeds(sys.executable, SOURCE / "examples" / "plot.py", "solves", "runs.csv", "solves.png")
        self.assertGreater(Image.open("solves.png").width, 300)
        self.fails("no problem 'fen'", "fioinv-benchmark", "-suite", "first", "-problem", "fen")
