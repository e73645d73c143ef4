import pytest
import yaml

from ddds_cli import InputError, load_study

STUDY = """model: queue
data:
  Time Unit: minutes
  timezone: europe/amsterdam
  header: [at, in]
  columns: {time: at, arrivals: in, departures: None}
"""


def test_the_section_is_read_and_can_be_written_again(write_study):
    data = load_study(write_study(STUDY), ["data.form=totals", "data.columns.time=when"]).data
    assert data.written == {
        "form": "totals",
        "time_unit": "minutes",
        "timezone": "Europe/Amsterdam",
        "header": ["at", "in"],
        "columns": {"time": "when", "arrivals": "in", "departures": "none"},
    }
    again = write_study(yaml.dump({"model": "queue", "data": data.written}))
    assert load_study(again).data == data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("data: {time_unit: fortnight}", "not a unit of time"),
        ("data: {timezone: Europe/Amsterdm}", "Europe/Amsterdam"),
        ("data: {columns: {arivals: a}}", "columns.arrivals"),
        ("data: {arrivals: a}", "under `columns:`"),
        ("data: counts.csv", "named in the command"),
        ("data: {form: total}", "totals"),
        ("time_unit: min", "under `data:`"),
        ("set: {timezone: UTC}", "under `data:`"),
    ],
)
def test_a_mistake_is_named_with_its_line(write_study, text, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        load_study(write_study(f"model: queue\n{text}\n"))


def test_a_sweep_takes_a_study_with_the_section(ddds, write_study):
    study = write_study(STUDY + "replications: 1\nset: {particles: 10, horizon: 3}\n")
    assert ddds("sweep", study, "--jobs", 1).exit_code == 0
    assert ddds("sweep", study, "--set", "data.decimal=dot").exit_code == 2
