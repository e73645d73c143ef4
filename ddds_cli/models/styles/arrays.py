"""Models whose cloud is a dictionary of numpy arrays, with a row per particle."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ddds_cli.contract.model import Columns
from ddds_cli.models.styles.stepped import SteppedModel, returned_dictionary

Arrays = dict[str, NDArray[Any]]


class ArrayModel(SteppedModel[Arrays]):
    """Give `start` and `move`, which work on all particles at once."""

    @abstractmethod
    def start(self, count: int, rng: Generator) -> Arrays:
        """`count` particles at time 0. Counters and hidden parameters may be left out."""

    @abstractmethod
    def move(self, cloud: Arrays, now: float, span: float, rng: Generator) -> Arrays | None:
        """Advance by `span`: change the cloud in place, or return the arrays that change."""

    def read(self, cloud: Arrays) -> Columns:
        """Variables and sensors that are computed from the cloud."""
        return {}

    def initial(self, count: int, rng: Generator) -> Arrays:
        given = returned_dictionary(self.start(count, rng), self.start)
        counters = {name: np.zeros(count) for name in self.counters}
        # Copies, as one array may have been given under two names.
        copies = {name: np.array(values) for name, values in given.items()}
        return self._draw_parameters(count, rng) | copies | counters

    def measure(self, cloud: Arrays) -> Columns:
        return {**cloud, **returned_dictionary(self.read(cloud), self.read)}

    def _move(self, cloud: Arrays, spans: Sequence[tuple[float, float]], rng: Generator) -> Arrays:
        count = len(next(iter(cloud.values())))
        totals = {name: np.zeros(count) for name in self.counters}
        for now, span in spans:
            cloud.update({name: np.zeros(count) for name in totals})
            if (changed := self.move(cloud, now, span, rng)) is not None:
                cloud.update(returned_dictionary(changed, self.move))
            totals = {name: total + cloud[name] for name, total in totals.items()}
        return cloud | totals
