"""Who waits for the compiler is told, and a numpy model does not wait."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from ddds_cli.cli.compiling import NOTICE

TANK = Path(__file__).parents[2] / "examples" / "tank.py"
WITH_A_KERNEL = """
from ddds_cli import ArrayModel
from ddds_cli.jit import kernel

@kernel
def halved(number):
    return number / 2

class Walk(ArrayModel):
    variables = sensors = {"x": "m"}
    defaults = {"horizon": 2, "particles": 5}

    def start(self, count, rng):
        return {"x": rng.random(count)}

    def move(self, cloud, now, span, rng):
        cloud["x"] += halved(span)
"""
ALL_THAT_A_TANK_NEEDS = """
import sys
from ddds_cli import load_study
from ddds_cli.runner import sweep, worker
for changes in ([], ["filter=adaptive", "perceived_noise=auto", "smoothing_lag=1", "forecast=1"]):
    study = load_study(sys.argv[1], changes)
    worker.run_twin(cell := next(study.cells()), 0, study.options)
    assert changes or worker.works_in_lockstep(cell)
print("numba" in sys.modules)
"""


@pytest.mark.parametrize("checking", [[], ["--no-check"]], ids=["in the check", "in a worker"])
def test_only_the_first_sweep_says_that_it_compiles(launch, write_study, tmp_path, checking):
    write_study(WITH_A_KERNEL, "walk.py")
    study = write_study("model: walk.py:Walk\nreplications: 2")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for times_said in (1, 0)[: 1 + len(checking)]:
        process = launch("sweep", study, "--jobs", 1, "--overwrite", *checking, env=environment)
        messages = process.communicate()[1]
        assert (process.returncode, messages.count(NOTICE)) == (0, times_said), messages
        assert "4 runs" in messages


def test_a_numpy_model_does_not_even_import_numba(write_study):
    study = write_study(f"model: {TANK}:Tank\nset: {{horizon: 4, particles: 30}}")
    command = [sys.executable, "-c", ALL_THAT_A_TANK_NEEDS, study]
    assert subprocess.check_output(command, text=True) == "False\n"
