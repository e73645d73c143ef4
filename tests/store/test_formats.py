"""Folders as released versions wrote them. Never write these anew: add one for each new format."""

import shutil
from pathlib import Path

import pytest

from ddds_cli import InputError, ResultsFolder, analyze, load_study, status

RUN_TABLES = {"runs", "baselines", "failures", "steps", "trajectories"}
ROWS = {
    "queue": {"runs": 6, "baselines": 6, "steps": 18, "trajectories": 54, "clouds": 36},
    "mine": {"runs": 2, "events": 23, "arrivals": 4, "estimates": 4, "densities": 192},
}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "results")


@pytest.mark.parametrize("name", ROWS)
def test_format_1_opens_whole(stored, name):
    folder = ResultsFolder(stored / name)
    assert folder.manifest.format_version == 1
    assert set(folder.table_names) == RUN_TABLES | ROWS[name].keys()
    assert {table: len(folder.read(table)) for table in ROWS[name]} == ROWS[name]
    assert status(folder.path)[0].complete
    assert load_study(folder.path / "study.yaml").run_count == ROWS[name]["runs"]


def test_format_1_is_analysed(stored):
    mine, queue = analyze(stored)
    assert queue.summary.query("metric == 'dcor_grid'")["mean"].tolist() == pytest.approx(
        [0.2159497, 0.2057137]
    )
    assert mine.summary.query("metric == 'arrival_mae'")["mean"].item() == pytest.approx(1.4662329)
    assert list(mine.report.parent.glob("chart-*.png"))


def test_a_later_format_asks_for_an_upgrade(stored):
    manifest = stored / "queue" / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(InputError, match="Upgrade ddds"):
        status(stored / "queue")


def test_a_damaged_part_is_named(stored):
    (part,) = (stored / "queue" / "runs").glob("part-*")
    part.write_bytes(part.read_bytes()[:100])
    with pytest.raises(InputError, match=f"move {part.name}"):
        status(stored / "queue")


def test_a_misspelt_table_is_not_called_damaged(stored):
    with pytest.raises(InputError, match="Did you mean `runs`"):
        ResultsFolder(stored / "queue").read("run")
