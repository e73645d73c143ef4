import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ddds_cli import InputError, load_study
from ddds_cli.analysis.recommendation import Margin, bound_losses, pareto_front
from ddds_cli.analysis.run import analyze
from tests.analysis.planted import plant

PARTICLES = "sweep: {particles: [100, 200, 400, 800, 1600]"
SATURATING = {100: 0.5, 200: 0.7, 400: 0.79, 800: 0.8, 1600: 0.8}


def saturating(cell):
    return SATURATING[cell["particles"]]


def test_the_cheapest_cell_within_the_margin_is_picked(tmp_path):
    path = plant(tmp_path, f"replications: 60\n{PARTICLES}}}", saturating)
    for margin, particles in (("5%", 400), (0.15, 200), ("50 %", 100)):
        (pick,) = analyze(path, margin=margin, files=False)[0].recommendations
        assert (pick.status, pick.settings) == ("shown", {"particles": particles})
        assert pick.cheaper_open == 0
        assert pick.loss_at_most < pick.margin


def test_the_direction_and_the_headline_come_from_the_model(tmp_path):
    path = plant(
        tmp_path,
        f"replications: 20\n{PARTICLES}}}",
        lambda cell: -saturating(cell),
        columns=lambda cell: {"rate_rmse": 1 / saturating(cell)},
        headline="rate_rmse",
    )
    (analysis,) = analyze(path, files=False)
    assert analysis.metric == "rate_rmse"
    assert analysis.recommendations[0].settings == {"particles": 400}
    assert analysis.answer[-1] == "The score shows no significant gain above particles = 800."


def test_each_level_of_the_real_noise_gets_its_own_study_file(tmp_path, no_figures):
    path = plant(
        tmp_path,
        "replications: 30\nsweep: {noise: [1, 3], perceived_noise: [1, 2, 3]}",
        lambda cell: 1 - 0.1 * cell["noise"] - 0.2 * abs(cell["noise"] - cell["perceived_noise"]),
    )
    picks = analyze(path)[0].recommendations
    assert [(pick.given, pick.settings) for pick in picks] == [
        ({"noise": level}, {"perceived_noise": level}) for level in (1, 3)
    ]
    for name, level in (("recommended", 1), ("recommended-2", 3)):
        (cell,) = load_study(path / "analysis" / f"{name}.yaml").cells()
        assert (cell.values["noise"], cell.values["perceived_noise"]) == (level, level)

    assert "No cell is recommended" in analyze(path, metric="rate_coverage")[0].answer[0]
    assert not list(path.glob("analysis/recommended*"))


def test_a_swept_dt_is_ranked_on_the_common_grid(tmp_path):
    path = plant(
        tmp_path,
        "replications: 20\nsweep: {dt: [1, 5]}",
        lambda cell: 1 - 0.1 * cell["dt"],
        columns=lambda cell: {"dcor": 0.1 * cell["dt"]},
    )
    (analysis,) = analyze(path, files=False)
    assert (analysis.metric, analysis.recommendations[0].settings) == ("dcor_grid", {"dt": 1})
    (asked,) = analyze(path, metric="dcor", files=False)
    assert asked.recommendations[0].settings == {"dt": 5}
    assert "compare dcor_grid, not dcor" in asked.warnings[0]
    (asked,) = analyze(path, metric="rate_rmse", files=False)
    assert any("compare grid_rate_rmse, not rate_rmse" in text for text in asked.warnings)


def test_the_replications_asked_for_do_decide(tmp_path):
    def pick(replications):
        study = f"replications: {replications}\n{PARTICLES}}}"
        path = plant(tmp_path / str(replications), study, saturating, noise=0.2)
        return analyze(path, files=False)[0].recommendations[0]

    first = pick(20)
    assert first.status == "undecided"
    assert pick(first.replications_needed).status == "shown"


@pytest.mark.parametrize("truth", [[0, 0], [0] * 20, np.linspace(0, 0.1, 10)])
def test_the_forecast_of_replications_is_mostly_enough_and_not_far_too_many(truth):
    rng = np.random.default_rng(2)

    def losses(count):
        return bound_losses(rng.normal(np.c_[truth], 0.2, (len(truth), int(count))), 0.04)

    asked = [found.needed.min() for _ in range(80) if (found := losses(10)).high.min() > 0.04]
    enough, fifth = (np.mean([losses(n / k + 2).high.min() <= 0.04 for n in asked]) for k in (1, 5))
    assert enough > 0.8 > fifth


def test_the_best_cell_within_a_budget(tmp_path):
    path = plant(tmp_path, f"replications: 30\n{PARTICLES}}}", saturating)
    (choice,) = analyze(path, budget=0.0003, files=False)[0].budget_choices
    assert (choice.settings, choice.rivals) == ({"particles": 200}, 0)
    assert "No cell fits in 0.01 ms" in analyze(path, budget=1e-5, files=False)[0].answer[1]


def test_two_cells_are_bounded_as_by_the_paired_t_test():
    merits = np.random.default_rng(0).normal([[0], [2]], size=(2, 15))
    merits[0, 3] = np.nan
    expected = stats.ttest_rel(merits[1], merits[0], nan_policy="omit").confidence_interval(0.9)
    losses = bound_losses(merits, 1)
    assert (losses.low[0], losses.high[0]) == pytest.approx(tuple(expected))


def test_luck_among_many_cells_rarely_passes_for_being_near_the_best():
    """19 cells lie just outside the margin, and the luckiest of them often has the best mean."""
    rng, truth = np.random.default_rng(1), np.r_[0, np.full(19, -0.51)][:, None]
    bounds = np.array(
        [bound_losses(rng.normal(truth, size=(20, 30)), 0.5).high for _ in range(600)]
    )
    assert 0 < (bounds[:, 1:] <= 0.5).any(1).mean() < 0.06


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, unique=True))
def test_the_front_has_the_cells_that_nothing_beats(cells):
    expected = [sum(m >= merit and c <= cost for m, c in cells) == 1 for merit, cost in cells]
    assert pareto_front(*np.array(cells, float).T).tolist() == expected


@pytest.mark.parametrize("text", ["", "0", "-1", "nan", "inf%", "0,02", "five"])
def test_bad_margins_are_refused(text):
    with pytest.raises(InputError, match="not a margin"):
        Margin.parse(text)
