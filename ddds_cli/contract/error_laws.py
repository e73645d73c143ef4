"""The laws of a sensor's error. Each both draws and scores, so that the two cannot disagree.

In all of them `exact` is the true reading, `seen` the reported one, and `deviation` the level of
noise times the sensor's scale. Arguments are numbers or arrays with an entry per particle.
"""

from dataclasses import dataclass
from math import inf, lgamma, log, pi
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.random import Generator

Errors = Literal["normal", "whole", "student", "poisson", "negative_binomial", "binomial"]

# A count of 0 leaves a report of 1 barely possible, so that one early case cannot end a filter.
LEAST_MEAN = 1e-6
_LEAST_VARIATION = 1e-3  # below it, a negative binomial is a Poisson law to six digits
_LOG_ROOT_TWO_PI = log(2 * pi) / 2


def _special() -> Any:
    import scipy.special  # normal errors, the usual kind, can do without its import time

    return scipy.special


@dataclass(frozen=True)
class Normal:
    """The share `detection` of the reading, plus normal noise."""

    detection: float
    freedom: float

    is_whole: ClassVar[bool] = False
    uses_noise: ClassVar[bool] = True
    adds_up: ClassVar[bool] = True  # whether a sum of reports follows the same kind of law

    def mean(self, exact: Any) -> Any:
        return exact if self.detection == 1 else self.detection * exact

    def variance(self, exact: Any, deviation: Any) -> Any:
        return deviation**2

    def draw(self, exact: Any, deviation: Any, normals: Any, rng: Generator) -> Any:
        """`normals` are standard normal draws, for a law that can use them."""
        return self.mean(exact) + deviation * normals

    def log_terms(self, seen: float, exact: Any, deviation: Any) -> tuple[Any, Any]:
        """The log density is the first minus the second, which does not depend on `exact`."""
        squares = np.square((self.mean(exact) - seen) / deviation)
        return squares / -2, np.log(deviation) + _LOG_ROOT_TWO_PI

    def cdf(self, seen: float, exact: Any, deviation: Any) -> Any:
        return _special().ndtr((seen - self.mean(exact)) / deviation)


class Whole(Normal):
    """Normal noise, rounded to a whole number and clipped at 0."""

    is_whole, adds_up = True, False

    def variance(self, exact: Any, deviation: Any) -> Any:
        return deviation**2 + 1 / 12

    def draw(self, exact: Any, deviation: Any, normals: Any, rng: Generator) -> Any:
        return np.maximum(np.rint(super().draw(exact, deviation, normals, rng)), 0) + 0.0

    def log_terms(self, seen: float, exact: Any, deviation: Any) -> tuple[Any, Any]:
        log_ndtr, error = _special().log_ndtr, seen - self.mean(exact)
        if seen <= 0:
            return log_ndtr((error + 0.5) / deviation), 0.0
        # In the lower tail, by symmetry, where the difference keeps its digits.
        upper, lower = (log_ndtr((half - np.abs(error)) / deviation) for half in (0.5, -0.5))
        with np.errstate(divide="ignore", invalid="ignore"):
            return upper + np.log(-np.expm1(lower - upper)), 0.0

    def cdf(self, seen: float, exact: Any, deviation: Any) -> Any:
        return super().cdf(seen + 0.5, exact, deviation) * (seen >= 0)


class Student(Normal):
    """Student's t with `freedom` degrees: like normal noise, with occasional wild values."""

    adds_up = False

    def variance(self, exact: Any, deviation: Any) -> Any:
        # With two degrees or fewer it has none; that of three serves as a measure of its width.
        return deviation**2 * max(self.freedom, 3) / (max(self.freedom, 3) - 2)

    def draw(self, exact: Any, deviation: Any, normals: Any, rng: Generator) -> Any:
        stretch = np.sqrt(self.freedom / rng.chisquare(self.freedom, np.shape(normals)))
        return super().draw(exact, deviation, normals * stretch, rng)

    def log_terms(self, seen: float, exact: Any, deviation: Any) -> tuple[Any, Any]:
        freedom, squares = self.freedom, np.square((self.mean(exact) - seen) / deviation)
        constant = lgamma(freedom / 2) - lgamma((freedom + 1) / 2) + log(freedom * pi) / 2
        return np.log1p(squares / freedom) * (-(freedom + 1) / 2), np.log(deviation) + constant

    def cdf(self, seen: float, exact: Any, deviation: Any) -> Any:
        return _special().stdtr(self.freedom, (seen - self.mean(exact)) / deviation)


class Poisson(Normal):
    """A Poisson number whose mean is the share `detection` of the reading."""

    is_whole, uses_noise = True, False

    def mean(self, exact: Any) -> Any:
        return np.maximum(self.detection * exact, LEAST_MEAN)

    def variance(self, exact: Any, deviation: Any) -> Any:
        return self.mean(exact)

    def draw(self, exact: Any, deviation: Any, normals: Any, rng: Generator) -> Any:
        return rng.poisson(self.mean(exact), np.shape(normals)) + 0.0

    def log_terms(self, seen: float, exact: Any, deviation: Any) -> tuple[Any, Any]:
        mean = self.mean(exact)
        return seen * np.log(mean) - mean, _log_factorial(seen)

    def cdf(self, seen: float, exact: Any, deviation: Any) -> Any:
        return _special().pdtr(max(seen, 0), self.mean(exact)) * (seen >= 0)


class NegativeBinomial(Poisson):
    """A Poisson number whose mean itself varies by the share `deviation`."""

    uses_noise, adds_up = True, False

    def variance(self, exact: Any, deviation: Any) -> Any:
        return self.mean(exact) + np.square(deviation * self.mean(exact))

    def draw(self, exact: Any, deviation: Any, normals: Any, rng: Generator) -> Any:
        size = _size(deviation)
        return rng.poisson(self.mean(exact) * rng.gamma(size, 1 / size, np.shape(normals))) + 0.0

    def log_terms(self, seen: float, exact: Any, deviation: Any) -> tuple[Any, Any]:
        mean, size, gammaln = self.mean(exact), _size(deviation), _special().gammaln
        varying = seen * np.log(mean / (size + mean)) - size * np.log1p(mean / size)
        return varying, _log_factorial(seen) + gammaln(size) - gammaln(max(seen, 0) + size)

    def cdf(self, seen: float, exact: Any, deviation: Any) -> Any:
        size = _size(deviation)
        chance = size / (size + self.mean(exact))
        return _special().betainc(size, np.floor(max(seen, 0)) + 1, chance) * (seen >= 0)


class Binomial(Normal):
    """Each one is seen with the chance `detection`."""

    is_whole, uses_noise = True, False

    def variance(self, exact: Any, deviation: Any) -> Any:
        return _trials(exact) * self.detection * (1 - self.detection)

    def draw(self, exact: Any, deviation: Any, normals: Any, rng: Generator) -> Any:
        trials = _trials(exact).astype(np.int64)
        return rng.binomial(trials, self.detection, np.shape(normals)) + 0.0

    def log_terms(self, seen: float, exact: Any, deviation: Any) -> tuple[Any, Any]:
        special, trials = _special(), _trials(exact)
        missed = np.maximum(trials - seen, 0)
        ways = special.gammaln(trials + 1) - special.gammaln(missed + 1)
        varying = np.where(trials < seen, -inf, ways + special.xlog1py(missed, -self.detection))
        return varying, _log_factorial(seen) - seen * log(self.detection)

    def cdf(self, seen: float, exact: Any, deviation: Any) -> Any:
        trials, most = _trials(exact), np.floor(max(seen, 0))
        below = _special().betainc(np.maximum(trials - most, 1), most + 1, 1 - self.detection)
        return np.where(trials <= most, 1.0, below) * (seen >= 0)


LAWS: dict[str, type[Normal]] = {
    "normal": Normal,
    "whole": Whole,
    "student": Student,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "binomial": Binomial,
}


def _log_factorial(seen: float) -> float:
    return lgamma(seen + 1) if seen >= 0 else inf


def _size(variation: Any) -> Any:
    return 1 / np.square(np.maximum(variation, _LEAST_VARIATION))


def _trials(exact: Any) -> Any:
    return np.maximum(np.rint(exact), 0)
