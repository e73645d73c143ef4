"""The claims of the two queue papers, each as a contrast between cells on the same truths."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

# From a pandas query to the mean score of the runs that match it, per replication.
Scores = Callable[[str], pd.Series]


@dataclass(frozen=True)
class Claim:
    """That the first side of `contrast` exceeds the second, or with `no_effect`, equals it."""

    figure: int  # of the 2022 paper
    text: str
    contrast: str
    sides: Callable[[Scores], tuple[pd.Series, pd.Series]]
    no_effect: bool = False
    measure: str | None = None  # if it is not about accuracy over the whole run


def between(first: str, second: str, given: str = "") -> Callable[[Scores], tuple]:
    also = given and f" and {given}"
    return lambda scores: (scores(first + also), scores(second + also))


def _convex_in_dt(scores: Scores) -> tuple[pd.Series, pd.Series]:
    at = {dt: scores(f"dt == {dt} and particles == 1000") for dt in (1, 3, 5)}
    return (at[1] + at[5]) / 2, at[3]


def _concave_in_particles(scores: Scores) -> tuple[pd.Series, pd.Series]:
    at = {count: scores(f"particles == {count}") for count in (10, 400, 2000)}
    return at[400], at[10] + (at[2000] - at[10]) * (400 - 10) / (2000 - 10)


CLAIMS = [
    Claim(
        3,
        "Accuracy falls as Δt grows",
        "Δt = 1 against 5",
        between("dt == 1", "dt == 5", "particles == 1000"),
    ),
    Claim(3, "The curve over Δt is convex", "mean of Δt = 1 and 5 against 3", _convex_in_dt),
    Claim(
        4,
        "Accuracy grows with N",
        "N = 2000 against 10",
        between("particles == 2000", "particles == 10"),
    ),
    Claim(
        4, "The gain is concave", "N = 400 against the line from 10 to 2000", _concave_in_particles
    ),
    Claim(
        4,
        "There is no gain above N = 400",
        "N = 2000 against 400",
        between("particles == 2000", "particles == 400"),
        no_effect=True,
    ),
    Claim(
        5,
        "A short Δt is worth more than a large N",
        "Δt = 1, N = 500 against Δt = 4, N = 2000: the same R",
        between("dt == 1 and particles == 500", "dt == 4 and particles == 2000"),
    ),
    Claim(
        5,
        "At a long Δt more particles do not help",
        "N = 2000 against 500, at Δt = 5",
        between("particles == 2000", "particles == 500", "dt == 5"),
        no_effect=True,
    ),
    Claim(
        6,
        "Accuracy falls as ε grows",
        "ε = 0 against 3",
        between("noise == 0", "noise == 3", "perceived_noise == 1"),
    ),
    Claim(
        7,
        "At ε = 1, ε′ of 2 or 3 beats 1",
        "ε′ = 2 and 3 against 1",
        between("perceived_noise in (2, 3)", "perceived_noise == 1", "noise == 1"),
    ),
    Claim(
        8,
        "Too low an ε′ is worse than too high",
        "ε′ − ε = +1 and +2 against −1 and −2",
        between("excess in (1, 2)", "excess in (-1, -2)"),
    ),
    Claim(
        8,
        "The same, with ε held at 3",
        "ε′ = 4 and 5 against 1 and 2",
        between("excess > 0", "excess < 0", "noise == 3"),
    ),
    Claim(
        8,
        "A slightly high ε′ beats the right one",
        "ε′ − ε = +1 against 0, for ε from 1 to 3",
        between("excess == 1", "excess == 0", "noise > 0"),
    ),
    Claim(
        8,
        "The peak is at ε′ − ε = +1",
        "+1 against all higher",
        between("excess == 1", "excess > 1"),
    ),
    Claim(
        8,
        "The same, with ε held at 1",
        "ε′ = 2 against 3 to 5",
        between("excess == 1", "excess > 1", "noise == 1"),
    ),
    Claim(
        9,
        "ε′ = 2 recovers faster from the jump",
        "error of the length from 15 to 30 s, in jobs: ε′ = 1 against 2",
        between("perceived_noise == 1", "perceived_noise == 2"),
        measure="error",
    ),
    Claim(
        9,
        "ε′ = 2 keeps a wider cloud",
        "width of its 90 % interval, in jobs: ε′ = 2 against 1",
        between("perceived_noise == 2", "perceived_noise == 1"),
        measure="width",
    ),
]
