import numpy as np
import pytest
from scipy import stats

from ddds_cli import ArrayModel, InputError, ParticleModel, Schedule, Uniform, setting
from examples.tank import Tank
from tests.models.styles.hand_port import Line


class Meter(ArrayModel):
    variables = {"total": "", "rate": "1/s"}
    sensors = {"total": "", "passed": ""}
    counters = ["passed"]

    def priors(self):
        return {"rate": Uniform(1, 9)}

    def start(self, count, rng):
        return {"total": np.zeros(count)}

    def move(self, cloud, now, span, rng):
        cloud["passed"] += rng.poisson(cloud["rate"] * span)
        cloud["total"] += cloud["passed"]


class OneMeter(ParticleModel):
    variables, sensors, counters = Meter.variables, Meter.sensors, Meter.counters
    priors, move = Meter.priors, Meter.move

    def start(self, rng):
        return {"total": 0}


def observed(model, dt, noise=0.0, horizon=12):
    schedule, rng = Schedule(horizon, dt, 0.5), np.random.default_rng(1)
    observations = model.observe(model.simulate(schedule, rng), schedule, noise, rng)
    return {name: np.array([each.values[name] for each in observations]) for name in model.sensors}


@pytest.mark.parametrize("style", [Meter, OneMeter])
@pytest.mark.parametrize("step", [None, 0.1, 0.7])
def test_counts_add_up_and_every_dt_sees_the_same_truth(style, step):
    model = type("Stepped", (style,), {"time_step": step})()
    fine, coarse = observed(model, 0.3), observed(model, 3)
    assert fine["total"][-1] > 0
    assert np.array_equal(fine["passed"].cumsum(), fine["total"])
    assert np.array_equal(fine["passed"].reshape(-1, 10).sum(axis=1), coarse["passed"])

    rng = np.random.default_rng(2)
    cloud = model.advance(model.initial(5, rng), 0, 3, rng)
    before = model.measure(cloud)["total"].copy()
    readings = model.readings(model.advance(cloud, 3, 6, rng))
    assert np.array_equal(readings["passed"], readings["total"] - before)


def test_discrete_time_makes_each_step_once_whatever_the_spans():
    class Counting(Meter):
        time_step = 0.1

        def move(self, cloud, now, span, rng):
            assert now == pytest.approx(cloud["total"][0] * span)
            cloud["total"] += 1

    assert observed(Counting(), 0.3)["total"].tolist() == list(range(3, 121, 3))
    assert observed(Counting(), 0.25)["total"][:4].tolist() == [2, 5, 7, 10]


def test_sensors_have_independent_normal_noise():
    exact, noisy = (observed(Meter(), 0.1, noise, horizon=200) for noise in (0, 3))
    one, other = (noisy[name] - exact[name] for name in Meter.sensors)
    assert stats.kstest([*one, *other], stats.norm(0, 3).cdf).pvalue > 1e-3
    assert stats.pearsonr(one, other).pvalue > 1e-3


@pytest.mark.parametrize("style", [Meter, OneMeter])
def test_a_truth_side_setting_fixes_a_hidden_parameter_in_the_truth_alone(style):
    class Given(style):
        rate: float = setting(20.0, side="truth")

    rng = np.random.default_rng(1)
    assert Given().simulate(Schedule(2, 1, 1), rng).values_at(np.array([2.0]))["rate"] == [20]
    rates = Given().measure(Given().initial(500, rng))["rate"]
    assert stats.kstest(rates, stats.uniform(1, 8).cdf).pvalue > 1e-3


def test_a_dt_between_ticks_is_refused_with_a_tick_that_fits():
    with pytest.raises(InputError, match=r"truth_step: 0\.05`"):
        Meter().check_schedule(Schedule(10, 0.25, 0.5))
    assert len(observed(Meter(truth_step=0.05), 0.25)["total"]) == 48
    with pytest.raises(InputError, match="over 1,000,000 steps"):
        Tank().check_schedule(Schedule(1e6, 100, 100))


def test_the_simpy_line_has_the_same_law_however_often_it_is_stopped():
    def drilled(stops):
        model, rng = Line(), np.random.default_rng(stops)
        cloud, totals = model.initial(400, rng), dict.fromkeys(model.counters, 0)
        for stop in range(stops):
            cloud = model.advance(cloud, 8 * stop / stops, 8 * (stop + 1) / stops, rng)
            totals = {name: total + model.readings(cloud)[name] for name, total in totals.items()}
        now = model.measure(cloud)
        assert np.array_equal(
            totals["arrived"], now["at_saw"] + now["at_drill"] + totals["drilled"]
        )
        return totals["drilled"]

    assert stats.ttest_ind(drilled(1), drilled(10)).pvalue > 1e-3
