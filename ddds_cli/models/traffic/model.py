"""The signalised road as a Model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.random import Generator

from ddds_cli.arrays import Floats, Indices
from ddds_cli.filtering.arrivals import reconstruct_arrivals
from ddds_cli.filtering.matching import passage_log_likelihood
from ddds_cli.filtering.model import Columns, Evidence, Model
from ddds_cli.filtering.observation import Observation
from ddds_cli.filtering.outputs import Outcome
from ddds_cli.filtering.schedule import Schedule
from ddds_cli.filtering.settings import SettingError
from ddds_cli.models.traffic.accumulation import Tally, tallies_after
from ddds_cli.models.traffic.cloud import Leg, TrafficCloud, join_clouds
from ddds_cli.models.traffic.diagram import TABLES, TIME_SPACE, diagram_tables
from ddds_cli.models.traffic.fleet import (
    STANDING_SPEED,
    drive,
    empty_fleet,
    on_stretch,
    passages,
    poisson_times,
    with_arrivals,
)
from ddds_cli.models.traffic.kernel import SPEED
from ddds_cli.models.traffic.readings import EVENT_KINDS, Readings, read
from ddds_cli.models.traffic.reports import report
from ddds_cli.models.traffic.scores import SCORES, passage_scores, scored_edges, trajectory_scores
from ddds_cli.models.traffic.settings import STRETCHES, TrafficSettings
from ddds_cli.models.traffic.stitching import Stitch, stitch, stitched
from ddds_cli.models.traffic.truth import TrafficTruth, simulate_road
from ddds_cli.models.traffic.weighing import accumulation_fit, probe_fit, resample_by_group

MAX_SIMULATION_STEPS = 200_000
MAX_ARRIVALS = 20_000


class Traffic(TrafficSettings, Model[TrafficCloud]):
    """Vehicles on a signalised road, seen by detectors that miss and invent passages (Xie 2018)."""

    variables = {"accumulation_ab": "veh", "accumulation_cd": "veh", "queue_ab": "veh"}
    event_kinds = EVENT_KINDS
    # `noise` is the deviation of a passage's reported time, `perceived_noise` the time difference
    # that costs a particle a factor e. The thesis has exact clocks, and 1 s.
    defaults = {"dt": 60, "horizon": 1800, "grid_step": 10, "noise": 0, "perceived_noise": 1}
    headline = "density_error"
    scores = SCORES
    tables = TABLES
    charts = (TIME_SPACE,)

    def initial(self, count: int, rng: Generator) -> TrafficCloud:
        return TrafficCloud(empty_fleet(count))

    def advance(
        self, cloud: TrafficCloud, start: float, end: float, rng: Generator
    ) -> TrafficCloud:
        arrivals = poisson_times(self.demand / 3600, start, end, len(cloud.fleet), rng)
        tallies = dict.fromkeys(STRETCHES, Tally(None, watched_since=end))
        cloud = replace(cloud, readings=None, tallies=tallies)
        return self._driven(cloud, arrivals, start, end, rng)

    def propose(
        self, cloud: TrafficCloud, observation: Observation, rng: Generator
    ) -> tuple[TrafficCloud, None]:
        """As published, the weight is not corrected for having drawn arrivals from the data."""
        start, end, count = observation.start, observation.end, len(cloud.fleet)
        if observation.events is None:
            return self.advance(cloud, start, end, rng), None
        readings = read(self, observation, cloud.latest_passages)
        if (entries := readings.passages.get("A")) is None:
            arrivals = poisson_times(self.demand / 3600, start, end, count, rng)
        else:
            arrivals = reconstruct_arrivals(entries, start, end, self.detector, count, rng)
        return self._driven(self._informed(cloud, readings, end), arrivals, start, end, rng), None

    def _informed(self, cloud: TrafficCloud, readings: Readings, end: float) -> TrafficCloud:
        latest = {sensor: times[-1] for sensor, times in readings.passages.items() if len(times)}
        return replace(
            cloud,
            readings=readings,
            tallies=tallies_after(self, cloud.tallies, readings, end),
            latest_passages={**cloud.latest_passages, **latest},
        )

    def _driven(
        self, cloud: TrafficCloud, arrivals: Floats, start: float, end: float, rng: Generator
    ) -> TrafficCloud:
        fleet = with_arrivals(self, cloud.fleet, arrivals, rng)
        leg = Leg(float(start), float(end), fleet, np.arange(len(fleet)))
        fleet, _ = drive(self, fleet, leg.start, leg.end)
        return replace(cloud, fleet=fleet, legs=(*cloud.legs, leg))

    def log_likelihood(
        self, cloud: TrafficCloud, observation: Observation, perceived_noise: float | Floats
    ) -> Floats:
        fit, _ = accumulation_fit(self, cloud)
        if observation.events is None:
            return fit
        readings = cloud.readings or read(self, observation, cloud.latest_passages)
        for sensor, reported in readings.passages.items():
            simulated = passages(cloud.fleet, sensor, observation.start)
            fit += passage_log_likelihood(
                simulated, reported, observation.span, self.detector, perceived_noise
            )
        for probe in readings.probes:
            fit += probe_fit(self, cloud, probe)
        return fit

    def measure(self, cloud: TrafficCloud) -> Columns:
        on_ab = on_stretch(self, cloud.fleet, "AB")
        return {
            "accumulation_ab": on_ab.sum(axis=1),
            "accumulation_cd": on_stretch(self, cloud.fleet, "CD").sum(axis=1),
            "queue_ab": (on_ab & (cloud.fleet[..., SPEED] < STANDING_SPEED)).sum(axis=1),
        }

    def select(self, cloud: TrafficCloud, ancestors: Indices) -> TrafficCloud:
        return cloud.select(ancestors)

    def join(self, clouds: Sequence[TrafficCloud]) -> TrafficCloud:
        return join_clouds(clouds)

    def resample(
        self, cloud: TrafficCloud, weights: Floats, count: int, rng: Generator
    ) -> Indices | None:
        is_tallied = any(tally.estimate is not None for tally in cloud.tallies.values())
        if not (self.hierarchical_resampling and is_tallied):
            return None
        fit, keys = accumulation_fit(self, cloud)
        return resample_by_group(keys, fit, weights, count, rng)

    def conclude(
        self, cloud: TrafficCloud, weights: Floats, merit: Floats
    ) -> tuple[TrafficCloud, Stitch]:
        return stitch(self, cloud, int(merit.argmax()))

    def adapted(self) -> Self:
        return replace(self, hierarchical_resampling=False)

    def simulate(self, schedule: Schedule, rng: Generator) -> TrafficTruth:
        return simulate_road(self, float(schedule.horizon), rng)

    def observe(
        self, truth: TrafficTruth, schedule: Schedule, noise: float, rng: Generator
    ) -> list[Observation]:
        return report(self, truth, schedule.edges, noise, rng)

    def score(self, evidence: Evidence) -> Outcome:
        truth, end = evidence.truth, float(evidence.schedule.edges[-1])
        true = [trajectory.up_to(float(self.physics.line_b)) for trajectory in truth.trajectories]
        found, edges = stitched(evidence.records), scored_edges(self, end)
        scores = trajectory_scores(self, true, found, edges)
        events = [event for step in evidence.observations for event in step.events or ()]
        for sensor in "AB":
            raw = np.array([e.time for e in events if e.kind == "passage" and e.label == sensor])
            errors = passage_scores(
                sensor.lower(), truth.passed[sensor], raw, edges, self.min_headway
            )
            scores |= {f"raw_{name}": error for name, error in errors.items()}
        return Outcome(scores, diagram_tables(self, true, found, end))

    def check_schedule(self, schedule: Schedule) -> None:
        if schedule.horizon / self.time_step > MAX_SIMULATION_STEPS:
            raise SettingError(
                "time_step" if self.time_step < Traffic.time_step else "horizon",
                f"A run would have over {MAX_SIMULATION_STEPS:,} simulation steps.",
                "Shorten `horizon`, or lengthen `time_step`.",
            )
        if schedule.horizon * self.demand / 3600 > MAX_ARRIVALS:
            raise SettingError(
                "demand" if self.demand > Traffic.demand else "horizon",
                f"A run would have over {MAX_ARRIVALS:,} vehicles.",
                "Shorten `horizon`, or lower `demand`.",
            )
