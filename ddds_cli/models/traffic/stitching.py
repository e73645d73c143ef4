"""One set of trajectories on AB, pieced together from each step's best particle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddds_cli.models.traffic.cloud import TrafficCloud
from ddds_cli.models.traffic.fleet import drive, on_stretch
from ddds_cli.models.traffic.kernel import ENTRY, POSITION
from ddds_cli.models.traffic.settings import TrafficSettings
from ddds_cli.models.traffic.trajectory import Trajectory, trajectories_from


@dataclass(frozen=True)
class Stitch:
    """A step's trajectories. The `final` ones reached B; the next step replaces the others."""

    final: Sequence[Trajectory]
    provisional: Sequence[Trajectory]


def stitch(road: TrafficSettings, cloud: TrafficCloud, winner: int) -> tuple[TrafficCloud, Stitch]:
    """The winner's trajectories, and a cloud without the vehicles that these have settled."""
    line, now = float(road.physics.line_b), cloud.legs[-1].end
    on_ab = [
        trajectory.up_to(line)
        for trajectory in history(road, cloud, winner)
        if trajectory.entry >= cloud.settled_before and trajectory.times[-1] > cloud.stitched_at
    ]
    final = [t for t in on_ab if t.positions[-1] == line and t.times[-1] > cloud.stitched_at]
    provisional = [t for t in on_ab if t.positions[-1] < line and t.times[-1] == now]
    settled_before = final[-1].entry + road.min_headway if final else cloud.settled_before

    fleet, entries = cloud.fleet, cloud.fleet[..., ENTRY]
    if cloud.readings is not None:  # without data the winner is no better than any other
        fleet = fleet.copy()
        fleet[on_stretch(road, fleet, "AB") & (entries < settled_before), POSITION] = np.inf
    oldest = entries[on_stretch(road, fleet, "AB")].min(initial=np.inf)
    legs = tuple(leg for leg in cloud.legs if leg.end >= oldest)
    cloud = replace(cloud, fleet=fleet, legs=legs, stitched_at=now, settled_before=settled_before)
    return cloud, Stitch(final, provisional)


def history(road: TrafficSettings, cloud: TrafficCloud, particle: int) -> list[Trajectory]:
    """The particle's trajectories that start within the cloud's legs."""
    points = []
    for leg in cloud.legs:
        fleet = leg.fleet[leg.rows[particle], None]
        points.append(drive(road, fleet, leg.start, leg.end, np.ones(fleet.shape[:2], bool))[1])
    return trajectories_from(points)


def stitched(stitches: Sequence[Stitch]) -> list[Trajectory]:
    """The reconstruction after these steps."""
    final = [trajectory for step in stitches for trajectory in step.final]
    return [*final, *stitches[-1].provisional] if stitches else []
