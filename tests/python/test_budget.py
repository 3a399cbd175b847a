"""The peak of resident memory under a budget, whether setup succeeds or refuses."""

import sys

import pytest
from support import run_python

# In a new process, whose allocator has no freed pages to hide the growth in.
PROGRAM = r"""
import re, sys
import numpy as np
import fioinv

def megabytes(label):
    with open("/proc/self/status") as status:
        return int(re.search(label + r":\s+(\d+)", status.read())[1]) * 1024e-6

def operator(shape):
    return fioinv.nufft(np.random.default_rng(0).uniform(-0.5, 0.5, (2 * np.prod(shape), len(shape))) * shape, shape)

budget, *shape = map(int, sys.argv[1:])
fioinv.Inverse(operator([300]), relative_shift=1e-2)  # brings the library's code into memory
K = operator(shape)
before = megabytes("VmRSS")
try:
    outcome = fioinv.Inverse(K, relative_shift=1e-2, memory_budget=budget, method="factor").method
except MemoryError:
    outcome = "refused"
print(outcome, megabytes("VmHWM") - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("budget", "shape", "outcome"), [(100, [50000], "factor"), (50, [50000], "refused")])
def test_the_peak_stays_near_the_budget(budget, shape, outcome, tmp_path):
    found, growth = run_python("-c", PROGRAM, budget, *shape, folder=tmp_path).split()
    assert found == outcome
    assert float(growth) <= 1.15 * budget
