"""The examples on small simulated scans, and the Python in the README and the manual as it is printed."""

import re
import runpy
import sys

import numpy as np
import pytest
from support import ROOT, coil_maps, dense, distance, field_map, positions, random_points, run_python
from support import spiral_field_phase


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    def run(name, *arguments, **arrays):
        for file, array in arrays.items():
            np.save(tmp_path / file, array)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path), *arguments])
        variables = runpy.run_path(str(ROOT / f"examples/python/{name}.py"))
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return variables

    return run


def blob(n):
    y, x = positions((n, n)).reshape(2, n, n)
    return np.exp(-((x - 0.1) ** 2 + (y + 0.05) ** 2) / 0.1**2)


def test_ct(run_example):
    angles = np.arange(60) * np.pi / 60
    offset = (np.arange(640) - 296.2) / 400 - (0.1 * np.cos(angles) - 0.05 * np.sin(angles))[:, None]
    projections = 400 * 0.1 * np.sqrt(np.pi) * np.exp(-(offset**2) / 0.1**2)
    images = run_example("ct", "24", sinogram=[projections, 2 * projections], angles=angles)["images"]
    assert distance(images, np.array([blob(24), 2 * blob(24)])) < 0.03


def test_mri(run_example):
    k, t, hertz, coils = (
        random_points(600, (16, 16)),
        np.linspace(0, 0.02, 600),
        field_map((16, 16)),
        coil_maps(2, (16, 16)),
    )
    data = (coils * blob(16)).reshape(2, -1) @ np.exp(2j * np.pi * dense(spiral_field_phase(k, t, hertz), 600, 256)).T
    image = run_example("mri", "1e-2", k=k[:, ::-1], t=t, slice_coils=coils, slice_data=data, slice_fieldmap=hertz)[
        "image"
    ]
    assert distance(image, blob(16)) < 0.05


def test_sar(run_example):
    azimuth, frequency = np.radians(np.linspace(0, 4, 30)), np.linspace(9.29e9, 9.91e9, 28)
    antenna = np.stack([7000 * np.cos(azimuth), 7000 * np.sin(azimuth), np.full(30, 7200)], axis=1)
    extra = np.linalg.norm(antenna - [0.9, -1.2, 0], axis=1) - np.linalg.norm(antenna, axis=1)
    echoes = np.exp(-4j * np.pi * np.outer(extra, frequency) / 299792458)
    image = run_example("sar", "16", data=echoes, frequency=frequency, antenna=antenna)["image"]
    assert np.unravel_index(image.argmax(), image.shape) == (4, 11) and 0.6 < image.max() <= 1


def python_in(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_first_solve_has_the_readmes_lines_and_agrees_with_scipy(tmp_path):
    example = ROOT / "examples/python/first_solve.py"
    (lines,) = python_in("README.md")
    assert set(lines.splitlines()) <= set(example.read_text().splitlines())
    ours, theirs = map(float, re.findall(r"error (\S+)", run_python(example, folder=tmp_path)))
    assert ours < 0.05 and abs(ours - theirs) < 0.005


def test_printed_lines_run(tmp_path):
    blocks = python_in("docs/python.md")
    script = "".join(block for block in blocks if "petsc4py" not in block and "read_cfl" not in block)
    assert "import fioinv" in script
    assert float(run_python("-c", script, folder=tmp_path).split()[0]) < 0.05  # the error of the image
