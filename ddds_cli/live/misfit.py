"""Whether the model fits the data, judged by its one-step predictions.

Before each observation, a small fork of the filter predicts it. The observation's rank in that
prediction becomes a normal score, which is N(0, 1) if the model is right. Moving averages of the
score and its square show a model that is always off to one side, or too sure of itself. The limits
are sizes of an error, not levels of significance: on enough real data every model fails a test.
"""

from collections import Counter
from dataclasses import dataclass, field
from math import isnan
from typing import Any

from numpy.random import Generator
from scipy.special import ndtr, ndtri

from ddds_cli.contract.observation import Observation
from ddds_cli.filtering.particle_filter import ParticleFilter

PREDICTION_PARTICLES = 200
MEMORY_STEPS = 20
LARGEST_SCORE = 3.0  # so that one outlier raises no alarm
BIAS_LIMIT = 0.9
SPREAD_LIMIT = 3.0
IMPOSSIBLE_LIMIT = 0.15
CALM_SHARE = 0.6  # an alarm lasts until every average is below this share of its limit
EVENT_COUNT_DEVIATION = 1.0


def normal_scores(
    particle_filter: ParticleFilter[Any], observation: Observation, noise: float, rng: Generator
) -> dict[str, float]:
    """Per sensor and kind of event, where the observation lies among the filter's predictions."""
    model = particle_filter.model
    count = min(PREDICTION_PARTICLES, particle_filter.settings.particles)
    fork = particle_filter.fork(count, rng)
    fork.step(Observation(observation.start, observation.end))
    readings = model.readings(fork.state.cloud)
    deviation = float(model.sensor_deviation(noise, observation.span))
    observed = {name: (value, deviation) for name, value in observation.values.items()}
    if observation.events is not None:
        counts = Counter(event.kind for event in observation.events)
        observed |= {kind: (counts[kind], EVENT_COUNT_DEVIATION) for kind in model.event_kinds}
    scores = {}
    for name, (value, deviation) in observed.items():
        if name in readings:
            rank = ndtr((value - readings[name]) / max(deviation, 1e-12)).sum() / count
            if not isnan(rank):
                scores[name] = min(max(float(ndtri(rank)), -LARGEST_SCORE), LARGEST_SCORE)
    return scores


@dataclass
class MisfitMonitor:
    bias: dict[str, float] = field(default_factory=dict)
    spread: dict[str, float] = field(default_factory=dict)
    impossible: float = 0.0
    alarm: str | None = None  # what is wrong, in words

    def update(self, scores: dict[str, float], impossible: bool) -> None:
        for name, score in scores.items():
            self.bias[name] = _moved(self.bias.get(name, 0.0), score)
            self.spread[name] = _moved(self.spread.get(name, 1.0), score**2)
        self.impossible = _moved(self.impossible, impossible)
        share, complaint = max(self._complaints())
        if share > 1:
            self.alarm = self.alarm or complaint
        elif share < CALM_SHARE:
            self.alarm = None

    def _complaints(self) -> list[tuple[float, str]]:
        """Each with how near it is to its limit."""
        complaints = [(self.impossible / IMPOSSIBLE_LIMIT, "no particle can explain them")]
        for name, bias in self.bias.items():
            side = "above" if bias > 0 else "below"
            complaints += [
                (abs(bias) / BIAS_LIMIT, f"`{name}` stays {side} what the model predicts"),
                (self.spread[name] / SPREAD_LIMIT, f"`{name}` is often far from the prediction"),
            ]
        return complaints


def _moved(average: float, value: float) -> float:
    return average + (value - average) / MEMORY_STEPS
