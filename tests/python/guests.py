"""Scripts that use fioinv in a process of their own."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from textwrap import dedent

import pytest
from support import ROOT, run_python

import fioinv

IS_WHEEL = Path(fioinv._core.__file__).parent != Path(fioinv.__file__).parent
DEBIAN = [Path("/usr/lib/petscdir/petsc-complex/lib/python3/dist-packages"), Path("/usr/lib/python3/dist-packages")]

PRELUDE = f"""
import os, sys, threading, time
import numpy as np
sys.path.append({str(ROOT / "tests/python")!r})
from support import dense_nufft, distance, noise, random_points

def use():
    import fioinv
    points, x = random_points(900, (12, 14)), noise(168)
    G = fioinv.Inverse(fioinv.nufft(points, (12, 14)))
    assert distance(G.solve(dense_nufft(points, (12, 14)) @ x).ravel(), x) < 1e-4 and G.error < 1
"""


def python_with(package, folder):
    """Keywords of run() for an interpreter that has both fioinv and mpi4py or petsc4py."""
    if find_spec(package):
        return {}
    suits_debian = sys.base_prefix == "/usr" and (IS_WHEEL or not os.environ.get("PETSC_DIR"))
    if not suits_debian or not any((place / package).exists() for place in DEBIAN):
        pytest.skip(f"{package} is not installed")
    # Debian's petsc4py needs Debian's NumPy. With its SciPy, these are the oldest releases that fioinv takes.
    installed = Path(fioinv.__file__).parents[1]
    for ours in [installed / "fioinv", *installed.glob("nanobind_backend")]:
        (folder / ours.name).symlink_to(ours)
    return {"python": "/usr/bin/python3", "PYTHONPATH": f"{folder}:{DEBIAN[0]}"}


def run(folder, script, ranks=None, python=sys.executable, **environment):
    """The words that the script prints, sorted."""
    (folder / "script.py").write_text(PRELUDE + dedent(script))
    command = [python, "script.py"]
    if ranks is not None:
        command = ["mpiexec", "--oversubscribe", "--bind-to", "none", "--timeout", "120", "-n", ranks, *command]
        environment.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1", PYTHONUNBUFFERED="")
    return sorted(run_python(*command[1:], folder=folder, python=command[0], **environment).split())
