"""Unchanged models through the commands: as a script, a folder and an installed package."""

import shutil
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[4]
SMALL = "set: {particles: 20, horizon: 30}\n"


def succeeding(ddds, *arguments):
    result = ddds(*arguments)
    assert result.exit_code == 0, result.output
    return result


def table(result):
    return pd.read_csv(StringIO(result.stdout))


def test_treat_sim_runs_unchanged(ddds, write_study):
    adapter = ROOT / "benchmarks/unchanged/treatment.py"
    assert len(adapter.read_text().splitlines()) <= 20
    shutil.copy(adapter, ".")
    write_study(
        "model: treatment.py:Centre\nreplications: 3\nset: {N: 25, dt: 30, T: 360, grid_step: 30}"
    )
    succeeding(ddds, "sweep", "study.yaml", "--jobs", 1, "--no-check")
    runs, blind = (pd.read_parquet(f"results/study/{name}") for name in ("runs", "baselines"))
    assert runs.crps_exam.mean() < blind.crps_exam.mean()
    assert runs.filter(like="coverage_").mean().min() >= 0.8
    Path("data.csv").write_text(succeeding(ddds, "emulate", "study.yaml", "--speed", 0).stdout)
    ahead = ("assimilate", "study.yaml", "data.csv", "--forecast", 60, "--set", "N=8")
    usual, fewer = (table(succeeding(ddds, *ahead, *more)) for more in ((), ("--set", "rooms=1")))
    assert usual.exam.equals(fewer.exam)
    assert fewer.exam_forecast.mean() > usual.exam_forecast.mean() + 2


def test_a_script_resumes_from_a_checkpoint_in_another_folder(ddds, tmp_path):
    succeeding(ddds, "init", "line")
    Path("line.yaml").write_text(f"model: line.py:Line\n{SMALL}")
    beside = 'until_run(Path(__file__).parent / "line_plant.py")'
    adapter = Path("line.py").read_text().replace('until_run("line_plant.py")', beside)
    Path("line.py").write_text(f"from pathlib import Path\n{adapter}")
    rows = succeeding(ddds, "emulate", "line.yaml", "--speed", 0).stdout.splitlines(keepends=True)
    Path("all.csv").write_text("".join(rows))
    Path("half.csv").write_text("".join(rows[: len(rows) // 2 + 1]))
    whole = table(succeeding(ddds, "assimilate", "line.yaml", "all.csv"))
    succeeding(ddds, "assimilate", "line.yaml", "half.csv", "--checkpoint", "saved")
    saved = Path("saved").read_bytes()
    assert not any(
        word.encode() in saved for word in ("ddds_cli", "ddds_model", "ddds-model", tmp_path.name)
    )
    Path("moved").mkdir()
    for file in Path().glob("line*"):
        file.rename("moved" / file)
    rest = table(
        succeeding(ddds, "assimilate", "moved/line.yaml", "all.csv", "--checkpoint", "saved")
    )
    assert 0 < len(rest) < len(whole)
    pd.testing.assert_frame_equal(rest, whole.tail(len(rest)).reset_index(drop=True))
    assert not list(tmp_path.rglob("*.pyc"))


FOLDER = {
    "src/settings.py": "class g:\n    gap = 1.0\n    seen = 0\n",
    "src/model.py": """
import simpy
from numpy.random import default_rng
from settings import g

class Model:
    def __init__(self):
        self.env, self.rng = simpy.Environment(), default_rng(7)

    def arrive(self):
        while True:
            yield self.env.timeout(float(self.rng.exponential(g.gap)))
            g.seen += 1
            print("arrived")

    def run(self):
        self.env.process(self.arrive())
        self.env.run(until=10)
""",
    "twin.py": """
import sys
from pathlib import Path
sys.path.insert(0, str(Path(__file__).parent / "src"))
from ddds_cli import SimPyModel, until_run

class Twin(SimPyModel):
    variables, sensors, counters = {"seen": ""}, {"came": ""}, ["came"]
    gap: float = 1.0

    def build(self, rng):
        from model import Model
        return until_run(Model().run)

    def write(self, system):
        import settings
        settings.g.gap = self.gap

    def read(self, system):
        from settings import g
        return {"seen": g.seen, "came": g.seen}
""",
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "src").mkdir()
    for name, text in FOLDER.items():
        (tmp_path / name).write_text(text)


@pytest.mark.usefixtures("folder")
def test_an_input_reaches_the_truth_and_the_particles_of_a_folder(ddds, write_study):
    write_study(f"model: twin.py:Twin\nreplications: 2\n{SMALL}inputs: {{gap: {{0: 1, 20: 0.2}}}}")
    result = succeeding(
        ddds, "sweep", "study.yaml", "--jobs", 1, "--no-check", "--set", "dt=[5, 10]"
    )
    assert "arrived" not in result.output
    last = pd.read_parquet("results/study/trajectories").query("time == 30")
    assert last.truth.nunique() <= 2  # cells share their truths
    assert last.truth.between(45, 95).all()
    assert (last.estimate - last.truth).abs().max() < 12
    assert Path("results/study/model-files/src/model.py").exists()


@pytest.mark.usefixtures("folder")
def test_dask_threads_give_the_same_results(ddds, write_study):
    from distributed import LocalCluster

    write_study(f"model: twin.py:Twin\nreplications: 6\nbaseline: false\n{SMALL}")
    succeeding(ddds, "sweep", "study.yaml", "--jobs", 1, "--no-check")
    options = {"n_workers": 1, "threads_per_worker": 3, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        address = cluster.scheduler_address
        succeeding(
            ddds, "sweep", "study.yaml", "--no-check", "--out", "dask", "--scheduler", address
        )
    one, other = (pd.read_parquet(f"{out}/study/runs") for out in ("results", "dask"))
    assert sorted(one.rmse_seen) == sorted(other.rmse_seen)


def test_the_manual_shows_the_adapter_that_is_tested():
    adapter = (ROOT / "benchmarks/unchanged/treatment.py").read_text()
    assert adapter in next(ROOT.glob("docs/**/simpy.md")).read_text("utf-8")
