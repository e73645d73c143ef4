"""The Model contract: all that the filter and the twin experiment know about a simulation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from inspect import get_annotations
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar, cast

from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from ddds_cli.arrays import Floats, Indices
from ddds_cli.contract.clouds import join_rows, select_rows
from ddds_cli.contract.observation import Event, Observation
from ddds_cli.contract.outputs import Chart, Outcome, Score
from ddds_cli.contract.priors import Prior
from ddds_cli.contract.schedule import Schedule
from ddds_cli.contract.settings import Settings

Cloud = TypeVar("Cloud")
Columns = Mapping[str, NDArray[Any]]


class Truth(Protocol):
    """One simulated history of the real system. Only the model that made it looks further in."""

    def values_at(self, times: Floats) -> Columns:
        """The true value of each variable at these times."""


@dataclass(frozen=True)
class Evidence:
    """What a model may score a finished twin run by."""

    truth: Any
    schedule: Schedule
    observations: Sequence[Observation]
    records: Sequence[Any]  # what `Model.conclude` returned, in time order
    scores: Mapping[str, float]  # the scores that every model gets


class Model(Settings, ABC, Generic[Cloud]):
    """A simulation, seen as a cloud of particles.

    Annotated attributes of a subclass are its settings. A twin run makes two instances: one plays
    the real system, the other is what the filter assumes. The filter never looks inside a cloud.
    All randomness comes from the `rng` that is passed in.
    """

    variables: ClassVar[Mapping[str, str]] = {}  # what to estimate: name -> unit
    sensors: ClassVar[Mapping[str, str]] = {}  # the keys of `Observation.values`: name -> unit
    counters: ClassVar[Sequence[str]] = ()  # the sensors that count over a span; others read levels
    event_kinds: ClassVar[Sequence[str]] = ()  # the kinds in `Observation.events`
    time_unit: ClassVar[str] = "s"
    defaults: ClassVar[Mapping[str, Any]] = {}  # for `dt`, `particles` and other common settings
    headline: ClassVar[str] = "dcor"  # the score that the analysis starts from
    scores: ClassVar[Mapping[str, Score]] = {}
    tables: ClassVar[Mapping[str, Mapping[str, type]]] = {}  # name -> column -> float, int or str
    charts: ClassVar[Sequence[Chart]] = ()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # The attributes above are no settings, even if a subclass annotates them.
        cls.__annotations__ = {
            name: ClassVar[Any] if name in get_annotations(Model) else annotation
            for name, annotation in get_annotations(cls).items()
        }
        super().__init_subclass__(**kwargs)

    # What every filter needs.

    @abstractmethod
    def initial(self, count: int, rng: Generator) -> Cloud:
        """`count` particles from the prior, at time 0."""

    @abstractmethod
    def advance(self, cloud: Cloud, start: float, end: float, rng: Generator) -> Cloud:
        """The cloud at `end`. The given cloud is not used again, so it may be changed."""

    @abstractmethod
    def log_likelihood(
        self, cloud: Cloud, observation: Observation, perceived_noise: float | Floats
    ) -> Floats:
        """Per particle, just advanced over the observation's span, how well it explains it.

        `perceived_noise` holds one level per particle when the filter learns it.
        """

    def select(self, cloud: Cloud, ancestors: Indices) -> Cloud:
        """A cloud of copies that share nothing changeable with each other or the given cloud."""
        return cast(Cloud, select_rows(cloud, ancestors))

    def measure(self, cloud: Cloud) -> Columns:
        """Per particle, the value of each of `variables` and of each hidden parameter."""
        return cast(Columns, cloud)

    # Parts of the filter's step that a model may replace.

    def propose(
        self, cloud: Cloud, observation: Observation, rng: Generator
    ) -> tuple[Cloud, Floats | None]:
        """Advance with the data in view. Also gives log(model density / proposal density)."""
        return self.advance(cloud, observation.start, observation.end, rng), None

    def resample(self, cloud: Cloud, weights: Floats, count: int, rng: Generator) -> Indices | None:
        """`count` ancestors by a scheme of the model's own, or None for the study's scheme."""
        return None

    def conclude(self, cloud: Cloud, weights: Floats, merit: Floats) -> tuple[Cloud, Any]:
        """Close a step, after resampling: the cloud to go on with, and a record or None.

        `weights` are the particles' weights now, `merit` those that they had before resampling.
        """
        return cloud, None

    # What the adaptive filter and forecasts use.

    def priors(self) -> Mapping[str, Prior]:
        """The hidden parameters that may jump or drift."""
        return {}

    def assign(self, cloud: Cloud, parameters: Mapping[str, Floats]) -> Cloud:
        """The cloud with new values for hidden parameters. The given cloud may be changed."""
        return cast(Cloud, {**cast(Columns, cloud), **parameters})

    def join(self, clouds: Sequence[Cloud]) -> Cloud:
        """One cloud with the particles of all, in order. They cover the same span of time."""
        return cast(Cloud, join_rows(clouds))

    def adapted(self) -> Self:
        """This model as the adaptive filter should run it."""
        return self

    def split(self, observation: Observation) -> Sequence[Observation]:
        """Adjoining parts of the span, for the adaptive filter to assimilate one by one.

        `conclude` follows only the last.
        """
        return (observation,)

    def readings(self, cloud: Cloud) -> Columns:
        """Per particle, what noiseless `sensors` would report for the span just advanced.

        Under the name of an event kind, it may also give the number of such events in the span.
        """
        measured = self.measure(cloud)
        return {name: measured[name] for name in self.sensors if name in measured}

    def sensor_deviation(self, noise: float | Floats, span: float) -> float | Floats:
        """The standard deviation of a sensor's error over `span`, at this level of noise."""
        return noise

    def check_event(self, event: Event) -> None:
        """Raise `InputError` if a real event of one of `event_kinds` has a bad value or label."""

    def tabulate(self, records: Sequence[Any]) -> Mapping[str, Mapping[str, ArrayLike]]:
        """What `conclude` recorded from real data, as the columns of some of `tables`."""
        return {}

    # What a twin experiment needs.

    @abstractmethod
    def simulate(self, schedule: Schedule, rng: Generator) -> Truth:
        """A true history up to the horizon. For cells to be paired, it must not depend on `dt`."""

    @abstractmethod
    def observe(
        self, truth: Any, schedule: Schedule, noise: float, rng: Generator
    ) -> Sequence[Observation]:
        """What the sensors report about `truth`, one observation per step."""

    def score(self, evidence: Evidence) -> Outcome:
        """Values for `scores` and `tables`. Asked of the instance that plays the real system."""
        return Outcome()

    def check_schedule(self, schedule: Schedule) -> None:
        """Raise `SettingError` if this model cannot run on the schedule."""
