import subprocess
import sys
from datetime import datetime, timedelta
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def write_study(tmp_path):
    def write(text, name="study.yaml"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def ddds(tmp_path, monkeypatch):
    """Calls the command line inside this process, which is quick, in a scratch folder."""
    from typer.testing import CliRunner

    from ddds_cli.cli.app import app

    monkeypatch.chdir(tmp_path)
    return lambda *arguments, **options: CliRunner().invoke(
        app, list(map(str, arguments)), catch_exceptions=False, **options
    )


@pytest.fixture
def launch(tmp_path):
    """Starts the command line as a process of its own, in a scratch folder."""
    started = []

    def start(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", "ddds_cli", *map(str, arguments)]
        started.append(subprocess.Popen(command, cwd=tmp_path, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def counts_text():
    """A table of counts, a second apart or with timestamps five minutes apart."""

    def text(rows, timestamps=False, rate=4):
        counts = np.random.default_rng(3).poisson(rate, (rows, 2))
        start = datetime(2024, 2, 12, 23, 40)
        times = [start + timedelta(minutes=5 * k) if timestamps else k + 1 for k in range(rows)]
        lines = [f"{time},{a},{d}\n" for time, (a, d) in zip(times, counts, strict=True)]
        return "time,arrivals,departures\n" + "".join(lines)

    return text


@pytest.fixture
def run(ddds, write_study, tmp_path):
    """`ddds assimilate` on some text, with a small filter. Gives the result, with its `table`."""

    def assimilate(data, *options, study="model: queue\nset: {particles: 100}", exit_code=0):
        (tmp_path / "data.csv").write_text(data)
        result = ddds("assimilate", write_study(study), "data.csv", *options)
        assert result.exit_code == exit_code, result.stderr
        if result.stdout.startswith("time,"):
            result.table = pd.read_csv(StringIO(result.stdout))
        return result

    return assimilate
