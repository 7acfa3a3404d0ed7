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

def aside(module, *arguments):
    first_run._compile(*arguments)

first_run.is_on_disk, first_run.compiling_aside = lambda _: False, aside
ues = pilotchart.read(sys.argv[1])
first_run.compiling_ahead(ues)
ahead = variants()
pilotchart.assign(ues, 4, effort=0.1).expected
assert ahead.keys() & {"_run", "add_pairs"}, ahead
assert ahead.items() <= variants().items(), (ahead, variants())
"""


@pytest.mark.parametrize(("count", "kind"), [(24, "linear"), (24, "irregular"), (12, "linear")])
def test_what_is_compiled_ahead_is_what_the_job_calls(tmp_path, count, kind):
    np.savez(tmp_path / "ues.npz", covariances=stack_of(count, kind))
    subprocess.run([sys.executable, "-c", JOB, tmp_path / "ues.npz"], check=True)
