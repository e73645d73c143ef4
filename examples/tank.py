"""A model in numpy arrays, with a row per particle."""

import numpy as np

from ddds_cli import ArrayModel, setting


class Tank(ArrayModel):
    """A leaking tank whose hidden inflow wanders, seen through a noisy level gauge."""

    variables = {"level": "cm", "inflow": "cm/s"}  # what to estimate
    sensors = {"level": "cm"}  # what is measured, with normal noise
    time_step = 0.25  # each `move` covers this span; leave it out if any span will do

    leak: float = setting(0.2, "share of the level that drains", unit="1/s", least=0, most=4)
    wander: float = setting(0.5, "the inflow's standard deviation after 1 s", unit="cm/s", least=0)

    def start(self, count, rng):
        return {"level": rng.uniform(0, 40, count), "inflow": rng.uniform(0, 8, count)}

    def move(self, cloud, now, span, rng):
        cloud["level"] += (cloud["inflow"] - self.leak * cloud["level"]) * span
        cloud["inflow"] = np.abs(rng.normal(cloud["inflow"], self.wander * np.sqrt(span)))
