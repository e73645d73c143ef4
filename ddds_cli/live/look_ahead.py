"""Running a filter on without data."""

from collections.abc import Iterator
from enum import IntEnum
from itertools import pairwise

from numpy.random import PCG64, Generator, SeedSequence

from ddds_cli.contract.observation import Observation


class Aside(IntEnum):
    """Uses of randomness beside the filter's own. The numbers keep clear of `twin.Purpose`."""

    FORECAST = 100
    MISFIT = 101


def aside_stream(seed: int, replication: int, use: Aside) -> Generator:
    return Generator(PCG64(SeedSequence(seed, spawn_key=(replication, int(use)))))


def blind_steps(start: float, end: float, dt: float) -> Iterator[Observation]:
    """Empty observations of about `dt` each: a model's noise and jumps may come once a step."""
    count = max(1, round((end - start) / dt))
    edges = [start + (end - start) * k / count for k in range(count)]
    return (Observation(*span) for span in pairwise([*edges, end]) if span[0] < span[1])
