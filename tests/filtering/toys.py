"""Models small enough to reason about."""

from scipy import stats

from ddds_cli import Model, Observation, Uniform


class Level(Model):
    """A hidden level that does nothing by itself, read with normal noise."""

    variables = {"level": ""}
    sensors = {"level": ""}

    def priors(self):
        return {"level": Uniform(0, 10)}

    def initial(self, count, rng):
        return {"level": self.priors()["level"].ppf(rng.random(count))}

    def advance(self, cloud, start, end, rng):
        return cloud

    def log_likelihood(self, cloud, observation, perceived_noise):
        return stats.norm.logpdf(observation.values["level"], cloud["level"], perceived_noise)

    def simulate(self, schedule, rng):
        raise NotImplementedError

    def observe(self, truth, schedule, noise, rng):
        raise NotImplementedError


def observations_of(readings):
    return [Observation(k, k + 1, {"level": reading}) for k, reading in enumerate(readings)]
