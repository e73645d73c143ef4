from datetime import datetime, timedelta
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from ddds_cli import load_study
from ddds_cli.live.choice import only_cell
from ddds_cli.live.clock import Clock
from ddds_cli.live.feed import read_observations
from ddds_cli.live.notices import Notices
from ddds_cli.live.sources import Source, file_source
from ddds_cli.live.timeline import Position


@pytest.fixture
def read(tmp_path, write_study):
    """The observations in some data, as (start, end, values). `read.told` has the notices."""

    def observations(data, *overrides, kind="file", model="queue", whole=False):
        study = load_study(write_study(f"model: {model}"), overrides, open_ended=True)
        if kind == "file":
            path = tmp_path / "data"
            path.write_bytes(data if isinstance(data, bytes) else data.encode())
            source = file_source(str(path))
        else:
            chunks = data if isinstance(data, list) else [data.encode()]
            source = Source(kind, kind, lambda: iter(chunks))
        notices, dt = Notices(), only_cell(study).twin_settings.dt
        observations.told = notices.told
        timed = list(read_observations(source, study, dt, Position(Clock.of(study)), notices))
        return timed if whole else [(o.start, o.end, dict(o.values)) for _, o in timed]

    return observations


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
