"""Faults that show in no single step: a forgotten remainder, and a likelihood of another law."""

from pathlib import Path

import pytest

from ddds_cli import InputError, check_model, load_study
from ddds_cli.check import remainders

SHOP = """
from ddds_cli import ParticleModel

class Shop(ParticleModel):
    variables = sensors = {"broken": "machines"}
    defaults = {"dt": 5, "horizon": 1000}

    def start(self, rng):
        return {"broken": 0, "left": REPAIR}

    def move(self, state, now, span, rng):
        left = KEPT
        while True:
            failure = rng.exponential(300 / max(10 - state["broken"], 1e-9))
            step = min(failure, span, left if state["broken"] else span)
            span, left = span - step, left - step * bool(state["broken"])
            if not span:
                break
            if step == failure:
                state["broken"] += 1
            else:
                state["broken"], left = state["broken"] - 1, REPAIR
        state["left"] = left
"""
LEVEL = """
import numpy as np
from ddds_cli import *

class Level_(ArrayModel):
    variables = sensors = {"x": "m"}
    def start(self, count, rng): return {"x": rng.normal(size=count)}
    def move(self, cloud, now, span, rng): cloud["x"] += rng.normal(0, span**0.5, len(cloud["x"]))
"""
LIKELIHOOD = """
    def log_likelihood(self, cloud, observation, noise):
        z = (cloud["x"] - observation.values["x"]) / noise
        return {}
"""


@pytest.fixture
def study(write_study):
    def write(text, name):
        write_study(text, "own.py")
        return write_study(f"model: own.py:{name}\nreplications: 1\nset: {{N: 10}}")

    return write


def test_a_repair_that_starts_again_at_every_move_is_found(study, monkeypatch):
    monkeypatch.setattr(remainders, "MOST_BATCHES", 3)
    shop = SHOP.replace("REPAIR", "15")
    with pytest.raises(InputError, match=r"`broken` is .* Keep the work left"):
        check_model(study(shop.replace("KEPT", "15"), "Shop"), patience=120)
    assert (
        check_model(study(shop.replace("KEPT", 'state["left"]'), "Shop"), patience=120).warnings
        == ()
    )


def test_a_likelihood_of_another_law_than_the_datas_is_warned_of(study, ddds):
    assert not check_model(study(LEVEL + LIKELIHOOD.format("-z * z / 2"), "Level_")).warnings
    result = ddds("sweep", study(LEVEL + LIKELIHOOD.format("-abs(z)"), "Level_"), "--jobs", 1)
    assert result.exit_code == 0
    assert "own.py, line 10: This `log_likelihood` is not the law" in result.stderr
    assert 'errors="poisson"' in result.stderr


def test_a_model_keeps_names_that_the_contract_took_later(study, ddds):
    own = """
    hour_of_day: float = 8.0
    with_counts: bool = True
    def hour_of_week(self): return self.hour_of_day
    def suit_schedules(self): return "mine"
    def pack_cloud(self, cloud, size): return size
    def read(self, cloud):
        assert (self.hour_of_week(), self.suit_schedules(), self.pack_cloud(0, 1)) == (8, "mine", 1)
        assert self.with_counts is True
        return {}
"""
    path = study(LEVEL + own, "Level_")
    assert "with_counts" in load_study(path).settings
    assert ddds("sweep", path, "--jobs", 1).exit_code == 0
    Path("data.csv").write_text("time,x\n1,0.5\n2,0.7\n")
    assert ddds("assimilate", path, "data.csv", "--checkpoint", "saved").exit_code == 0
