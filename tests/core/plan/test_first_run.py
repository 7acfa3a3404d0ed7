import subprocess
import sys

import numpy as np
import pytest

from tests.core.plain import stack_of

JOB = """
import sys
import pilotchart
from pilotchart.plan import first_run
from pilotchart.support import compiled

def variants():
    return {k.__name__: len(k.signatures) for k in compiled._kernels if k.signatures}

def aside(module, number):
    first_run._compile_last_kernels(number)

first_run.is_on_disk, first_run.compiling_aside = lambda _: False, aside
ues = pilotchart.read(sys.argv[1])
first_run.compiling_ahead(ues)
ahead = variants()
pilotchart.assign(ues, 4, effort=0.1).expected
assert {"_excess", "_run", "_improve"} <= ahead.keys(), ahead
assert ahead.items() <= variants().items(), (ahead, variants())
"""


@pytest.mark.parametrize("kind", ["linear", "irregular"])
def test_what_is_compiled_ahead_is_what_the_job_calls(tmp_path, kind):
    np.savez(tmp_path / "ues.npz", covariances=stack_of(24, kind))
    subprocess.run([sys.executable, "-c", JOB, tmp_path / "ues.npz"], check=True)
