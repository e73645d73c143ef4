import pytest

from ddds_cli import load_study
from ddds_cli.data.clock import Clock
from ddds_cli.data.feed import read_observations
from ddds_cli.data.position import Position
from ddds_cli.data.tables.sources import Source, file_source
from ddds_cli.notices import Notices
from ddds_cli.study.choice import only_cell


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
        return timed if whole else [(o.start, o.end, dict(o.values)) for _, o, _ in timed]

    return observations
