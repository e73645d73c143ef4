"""Unchanged SimPy models: the cost of a whole filter, its growth, and an exact likelihood."""

import gc
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats
from treat_sim.model import Scenario, TreatmentCentreModel

from benchmarks.measure import Figure, report, side_by_side
from benchmarks.unchanged import bank, shop, stays, treatment, twins
from ddds_cli import FilterSettings, Observation, ParticleFilter, Schedule, set_capacity

DAY, PARTICLES, NOISE = 1440, 50, 2.0


def plain_bank() -> None:
    bank.main(DAY)
    bank.waits.clear()
    bank.gave_up.clear()


# The adapter, the model run for a day without ddds, and the step in minutes.
CASES = {
    "bank": (twins.Bank(), plain_bank, 30),
    "machine shop": (twins.Shop(), lambda: shop.Shop().run(DAY), 60),
    "treat-sim": (treatment.Centre(), lambda: TreatmentCentreModel(Scenario()).run(DAY), 60),
}


def data_of(model, days: int, dt: float) -> list[Observation]:
    schedule, rng = Schedule(days * DAY, dt, dt), np.random.default_rng(1)
    return model.observe(model.simulate(schedule, rng), schedule, NOISE, rng)


def filtered(model, data, seed: int = 2, **changes):
    settings = {"particles": PARTICLES, "perceived_noise": NOISE, **model.defaults, **changes}
    running = ParticleFilter(model, FilterSettings(**settings), seed)
    for observation in data:
        running.step(observation)
    return running


def repeated(run) -> None:
    for _ in range(PARTICLES):
        run()


def cost(name: str) -> Iterator[Figure]:
    model, plain, dt = CASES[name]
    usual, frequent = (partial(filtered, model, data_of(model, 1, each)) for each in (dt, dt / 4))
    contenders = (partial(repeated, plain), usual, partial(usual, resample_below=1), frequent)
    alone, *whole = side_by_side(*contenders)
    detail = (
        f"plain {alone:.2f} s; {whole[1] / alone:.2g} when resampled at every step, "
        f"{whole[2] / alone:.2g} at dt {dt / 4:g}"
    )
    yield Figure(f"{name}, filter / plain at dt {dt}", whole[0] / alone, "at most", 3, detail)


class RoomierCentre(treatment.Centre):
    """As published, the centre is overloaded: its queues themselves grow day by day."""

    def write(self, centre):
        rooms = {"registration": 2, "exam": 4, "trauma": 4, "cubicle_1": 3, "cubicle_2": 2}
        for name, count in rooms.items():
            set_capacity(getattr(centre.args, name), count)


def growth(name: str, particles: int = 20) -> Iterator[Figure]:
    model, _, dt = CASES[name]
    model = RoomierCentre() if name == "treat-sim" else model
    data, rng = data_of(model, 10, dt), np.random.default_rng(3)
    day, running = len(data) // 10, filtered(model, [], particles=particles)
    times, sizes = [], {}
    for step, observation in enumerate(data, start=1):
        started = time.process_time()
        running.step(observation)
        times.append(time.process_time() - started)
        # The size follows the queues, so it is taken four times in the second half of a day.
        if (step - 1) // day in (0, 9) and (step - 1) % day >= day // 2 and not step % (day // 8):
            cloud = model.select(running.state.cloud, np.arange(particles))
            cloud = model.advance(cloud, observation.end, observation.end + 1e-6, rng)
            sizes[step] = bytes_held(model, cloud) / particles
    seconds = [np.mean(times[:day]), np.mean(times)]
    memory = np.reshape(list(sizes.values()), (2, -1)).mean(axis=1)
    detail = f"{seconds[0] * 1e3:.1f} and {seconds[1] * 1e3:.1f} ms"
    yield Figure(
        f"{name}, time per step, 10 days / 1", seconds[1] / seconds[0], "at most", 1.5, detail
    )
    detail = f"{memory[0] / 1e3:.0f} and {memory[1] / 1e3:.0f} kB"
    yield Figure(
        f"{name}, memory per particle, 10 days / 1", memory[1] / memory[0], "at most", 1.5, detail
    )


def bytes_held(model, cloud) -> int:
    """Of the cloud alone, measured by reading it back with all that its particles share."""
    packed = model.pack_cloud(cloud)
    tracemalloc.start()
    held = model.unpack_cloud(packed)
    gc.collect()
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del held
    return size


def exact_log_likelihood(data, noise: float) -> float:
    """The number who stay is a chain of binomial draws."""
    counts, survival = (
        np.arange(stays.PEOPLE + 1),
        stats.lognorm(stays.SIGMA, scale=stays.MEDIAN).sf,
    )
    chances, total = (counts == stays.PEOPLE) * 1.0, 0.0
    for each in data:
        staying = survival(each.end) / survival(each.start)
        chances = chances @ stats.binom.pmf(counts, counts[:, None], staying)
        chances *= stats.norm.pdf(each.values["present"], counts, noise)
        total += np.log(chances.sum())
        chances /= chances.sum()
    return total


def likelihood_errors(histories: int, runs: int) -> np.ndarray:
    model, schedule, errors = twins.Stays(), Schedule(64, 4, 4), []
    for history in range(histories):
        rng = np.random.default_rng(history)
        data = model.observe(model.simulate(schedule, rng), schedule, 0.5, rng)
        run = partial(filtered, model, data, particles=100, perceived_noise=0.5)
        found = [run(seed).log_likelihood for seed in range(runs)]
        errors.append(np.array(found) - exact_log_likelihood(data, 0.5))
    return np.array(errors)


def figures() -> Iterator[Figure]:
    errors = likelihood_errors(10, 3)
    detail = f"mean {errors.mean():.2f}, deviation {errors.std():.2f}, over 10 histories"
    yield Figure(
        "15 stays, error of the log-likelihood", abs(errors.mean()), "at most", 0.5, detail
    )
    for name in CASES:
        yield from cost(name)
        yield from growth(name)


if __name__ == "__main__":
    report(figures())
