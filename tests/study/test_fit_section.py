import pytest

from ddds_cli import InputError, load_study
from ddds_cli.store.manifest import Manifest
from ddds_cli.study.sample import Span


def test_ranges_are_read_and_stored(write_study):
    text = """
model: queue
fit:
  ε′: {from: 0.1, to: 10, log: true}
  Servers: {to: 5, from: 1}
  assumed.max_rate: {from: 5, to: 30}
"""
    study = load_study(write_study(text), ["fit.arrival_rate={from: 0, to: 9}"])
    assert study.fit == {
        "perceived_noise": Span(0.1, 10, log=True, whole=False),
        "servers": Span(1, 5, log=False, whole=True),
        "max_rate": Span(5, 30, log=False, whole=False),
        "arrival_rate": Span(0, 9, log=False, whole=False),
    }
    assert load_study(write_study(Manifest.of(study).study_text())) == study


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("server: {from: 1, to: 2}", "Did you mean `servers`"),
        ("noise: {from: 1, to: 2}", "Fit `perceived_noise`"),
        ("particles: {from: 1, to: 2}", "no property of the system"),
        ("jump_hazard: {from: 1, to: 2}", "no property of the system"),
        ("drift: {from: 1, to: 2}", "only by a simulated truth"),
        ("system_noise_scales: {from: 1, to: 2}", "compare their log evidence"),
        ("servers: [1, 5]", "needs a range"),
        ("servers: {from: 1, to: 5, step: 1}", "needs a range"),
        ("servers: {from: 0, to: 5}", "at least 1"),
        ("servers: {from: 2, to: 2}", "two different numbers"),
        ("system_noise: {from: 0, to: 5, log: true}", "cannot reach 0"),
        ("perceived_noise: {from: 0, to: 5}", "above 0"),
        ("capacity: {from: 50, to: 90}\ninputs: {capacity: room}", "follows an input"),
        ("arrival_rate: {from: 1, to: 9}\ninputs: {arrival_rate: booked}", "follows an input"),
        ("- servers", "setting: range"),
    ],
)
def test_a_bad_range_is_named_with_its_line(write_study, line, words):
    with pytest.raises(InputError, match=words) as refusal:
        load_study(write_study(f"model: queue\nfit:\n  {line}\n"), open_ended=True)
    assert refusal.value.place.line == 3
