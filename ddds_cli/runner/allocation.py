"""Which share of a sweep this process takes, and how many cores it may use."""

import os
import re
from dataclasses import dataclass

import joblib

from ddds_cli.errors import InputError, Place

MAX_SHARDS = 100_000


@dataclass(frozen=True)
class Shard:
    """Number `index` of `count`, counted from 0."""

    index: int = 0
    count: int = 1


def parse_shard(text: str) -> Shard:
    """`I/K`, or `auto` for the task of a SLURM array."""
    place = Place(f"--shard {text}")
    if text.strip().casefold() == "auto":
        return _slurm_shard(place)
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not match or not int(match[1]) < int(match[2]) <= MAX_SHARDS:
        raise InputError(
            "This is not a shard.",
            f"Write I/K with I from 0 to K - 1 and K at most {MAX_SHARDS:,}, as in 0/4, or `auto`.",
            place,
        )
    return Shard(int(match[1]), int(match[2]))


def _slurm_shard(place: Place) -> Shard:
    task, first, last, count, step = (
        _leading_number(f"SLURM_ARRAY_TASK_{name}")
        for name in ("ID", "MIN", "MAX", "COUNT", "STEP")
    )
    if task is None or (count is None and last is None):
        cause = "SLURM's array variables are not set."
        raise InputError(cause, "Submit with sbatch --array=0-9, or write --shard I/K.", place)
    first, step = first or 0, step or 1
    spanned = None if last is None else (last - first) // step + 1
    index, count = (task - first) // step, count or spanned or 0
    if spanned not in (None, count) or not 0 <= index < count:
        cause = "The array's task numbers are not evenly spaced, so they do not define shards."
        raise InputError(cause, "Use a plain range such as --array=0-9, or --shard I/K.", place)
    return Shard(index, count)


def available_cores() -> int:
    """The least of what CPU affinity, a container's quota and SLURM allow."""
    granted = (
        _leading_number("SLURM_CPUS_PER_TASK")
        or _leading_number("SLURM_CPUS_ON_NODE")
        or _leading_number("SLURM_JOB_CPUS_PER_NODE")  # may read 24(x2),16
    )
    cores = int(joblib.cpu_count())
    return min(cores, granted or cores)


def _leading_number(variable: str) -> int | None:
    match = re.match(r"\s*(\d{1,9})", os.environ.get(variable, ""))
    return int(match[1]) if match else None
