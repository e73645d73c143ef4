"""A run's scores under the headings that the terminal and the report give them."""

from collections.abc import Mapping

from ddds_cli.live.scoring.accuracy import Accuracy


def scored(now: Mapping[str, Accuracy], ahead: Mapping[str, Accuracy]) -> dict[str, Accuracy]:
    return {**now, **{f"Forecast of {name}": score for name, score in ahead.items()}}
