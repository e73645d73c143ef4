import codecs
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ddds_cli import InputError, load_study
from ddds_cli.store.manifest import Manifest

CLEAN = "name: étude\nmodel: queue\nset:\n  particles: 200\n  ε′: 2\nsweep:\n  dt: [0.5, 1]\n"
reusing_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def load(write_study):
    return lambda text, *changes: load_study(write_study(text), changes)


def test_a_model_alone_is_a_study(load):
    study = load("model: queue")
    assert (study.name, study.cell_count, study.run_count) == ("study", 1, 100)
    assert (study.fixed["dt"], study.fixed["particles"], study.fixed["horizon"]) == (1, 1000, 50)


SAVED = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "letter case": CLEAN.replace("model: queue", "Model: Queue").replace("set", "SET"),
    "curly quotes": CLEAN.replace("queue", "“queue”").replace("′", "’"),
    "quoted numbers": CLEAN.replace("200", '"200"'),
    "document marks": f"---\n{CLEAN}...\n",
    "indented": "".join(f"  {line}\n" for line in CLEAN.splitlines()),
    "block list": CLEAN.replace("[0.5, 1]", "\n  - 0.5\n  - 1"),
    "tight list": CLEAN.replace("0.5, 1", "0.5,1"),
    "end-of-file mark": CLEAN + "\x1a",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_ordinary_way_of_saving_gives_the_same_study(load, content):
    assert load(content) == load(CLEAN)


def test_a_legacy_code_page_is_fine_in_comments(load):
    assert load("# café\nmodel: queue".encode("cp1252")) == load("model: queue")


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("dt", "Δt ΔT ∆t delta_t Delta-T DT"),
        ("particles", "N n Particles"),
        ("noise", "ε ϵ epsilon truth.noise"),
        ("perceived_noise", "ε′ ε' ε’ epsilon_prime assumed.noise perceived-noise"),
        ("horizon", "T"),
    ],
)
def test_spellings(load, name, spellings):
    for spelling in spellings.split():
        assert load(f"model: queue\nset:\n  {spelling}: 7").fixed[name] == 7


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("particles: 1e3", 1000),
        ("particles: 010", 10),
        ("particles: 10_000", 10_000),
        ("particles: 200.0", 200),
        ("noise: 1.0e3", 1000.0),
        ("noise: .5", 0.5),
        ("system_noise_on_length: No", False),
        ("resampling: Systematic", "systematic"),
        ("change_times: [5, 1e1]", (5.0, 10.0)),
        ("change_times: 5", (5.0,)),
        ("perceived_noise: Auto", "auto"),
    ],
)
def test_values_are_read_by_their_settings_type(load, line, value):
    found = load(f"model: queue\nset:\n  {line}").fixed[line.split(":")[0]]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize("name", ["no", "2024", "1e3", "<b>[red]=1+1", "a: b"])
def test_a_name_is_text_and_survives_being_stored(load, name):
    study = load(f"model: queue\nname: {repr(name) if ':' in name else name}")
    assert study.name == name == load(Manifest.of(study).study_text()).name


@pytest.mark.parametrize(
    ("line", "levels"),
    [
        ("dt: {from: 1, to: 2, step: 0.5}", (1, 1.5, 2)),
        ("dt: {from: 2, to: 1, step: -0.4}", (2, 1.6, 1.2)),
        ("dt: {from: 0.01, to: 0.03, step: 0.002}", tuple(k / 1000 for k in range(10, 31, 2))),
        ("dt: {from: 1, to: 2, count: 3}", (1, 1.5, 2)),
        ("dt: {from: 0.01, to: 10, count: 4, log: true}", (0.01, 0.1, 1, 10)),
        ("particles: {from: 10, to: 100, count: 3, log: true}", (10, 32, 100)),
        (
            "particles: [5, {from: 10, to: 20, step: 10}, {from: 20, to: 40, step: 20}]",
            (5, 10, 20, 40),
        ),
        ("dt: 2", (2,)),
        ("change_times: [[5], [5, 10]]", ((5,), (5, 10))),
        ("perceived_noise: [1, auto]", (1, "auto")),
    ],
)
def test_levels(load, line, levels):
    study = load(f"model: queue\nsweep:\n  {line}")
    assert study.swept == {line.split(":")[0]: levels}
    assert load(Manifest.of(study).study_text()) == study


def test_one_sided_settings(load):
    for text in ("{capacity: 70, truth.capacity: 60}", "{assumed: {capacity: 70}, capacity: 60}"):
        (cell,) = load(f"model: queue\nset: {text}").cells()
        assert (cell.true_model.capacity, cell.assumed_model.capacity) == (60, 70)


def test_overrides_fix_sweep_and_replace(load):
    study = load(CLEAN, "dt=2", "N=[10, 20]", "replications=3", "name=other", "set.ε=0", "seed=4")
    assert (study.fixed["dt"], study.fixed["noise"], study.swept) == (2, 0, {"particles": (10, 20)})
    assert (study.name, study.options.replications, study.options.seed) == ("other", 3, 4)


BOMB = "model: queue\na: &a [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{new}: &{new} [{', '.join(['*' + old] * 9)}]\n"
    for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)
START = "model: queue\nset:\n  "
GRID = "model: queue\nsweep:\n  "
MISTAKES = [
    (START + "horizon: 1:30", 3, "plain number"),
    (START + "horizon: 50s", 3, "without a unit"),
    (START + "dt: 1\n  dt: 2", 4, "line 3"),
    (START + "N: 1\n  particles: 2", 4, "line 3"),
    (START + "dt: 1\nsweep:\n  Δt: [1, 2]", 5, "line 3"),
    ("model: queue\nseed: 1\nSeed: 2", 3, "line 2"),
    (START + "dt: 0,5", 3, "comma"),
    (GRID + "dt: [0,5, 1,5]", 3, "comma"),
    (GRID + "dt: [1,5,2,5]", 3, "comma"),
    (GRID + "dt: [0,5]", 3, "comma"),
    (GRID + "dt: [0,5; 1,5]", 3, "comma"),
    (GRID + "noise: [1,000]", 3, "comma"),
    (GRID + "dt: {from: 0,5, to: 2, step: 1}", 3, "comma"),
    (START + "particles: 1.000", 3, "1 or 1000"),
    (START + "particles: 2.5", 3, "whole"),
    (START + "particles: 0", 3, "at least 1"),
    (START + "particles: 1e9", 3, "at most 10,000,000"),
    (START + "particles:", 3, "no value"),
    (START + "particels: 5", 3, "`particles`"),
    (START + "dt: .nan", 3, "number"),
    (START + "dt: 1e999", 3, "finite"),
    (START + "dt: [1, 2]", 3, "sweep"),
    (START + "dt: 60", 3, "horizon"),
    (START + "horizon: 0.2", 3, "horizon"),
    (START + "dt: 1e-6", 3, "100,000 steps"),
    (START + "perceived_noise: 0", 3, "impossible"),
    (START + "filter: boostrap", 3, "`bootstrap`"),
    (START + "truth.dt: 2", 3, "`dt` alone"),
    (START + "seed: 2", 3, "top level"),
    (START + "max_rate: 1e6", 3, "events"),
    (START + "- dt: 1", 3, "no dash"),
    (START + "dt:1", 3, "space after the colon"),
    (GRID + "dt: []", 3, "no levels"),
    (GRID + "dt: [1, 2\n  noise: [1]", 3, "bracket"),
    (GRID + "dt: {from: 1, to: 5}", 3, "not complete"),
    (GRID + "dt: {from: 5, to: 1, step: 1}", 3, "never lead"),
    (GRID + "dt: {from: 1, to: 5, step: 1e-12}", 3, "10,000 levels"),
    (GRID + "dt: {from: 0, to: 5, count: 3, log: true}", 3, "positive"),
    (GRID + "filter: {from: 1, to: 2, step: 1}", 3, "no ranges"),
    (GRID + "N: {from: 1, to: 999, step: 1}\n  ε: {from: 1, to: 999, step: 1}", 2, "limits"),
    ("model: queue\nreplications: 1e9", 2, "at most"),
    ("model: queue\nparticles: 5", 2, "under `set:`"),
    ("model: queue\nreplicatons: 5", 2, "`replications`"),
    ("modle: queue", 1, "`model`"),
    ("model: qeueu", 1, "`queue`"),
    ("seed: 1", 1, "names no model"),
    ("model: queue\nname: ../up", 2, "slash"),
    ("model: queue\nname: ..", 2, "dot"),
    ("model: queue\n---\nmodel: queue", 3, "second"),
    ("model: queue\nname: café".encode("cp1252"), 2, "UTF-8"),
    ("model: queue\nname: \x01", 2, "not text"),
    ("model: queue\nset: &a {dt: *a}", 2, "alias"),
    ("model: queue\nset: " + "[" * 5000, 2, "nested"),
    (BOMB, 6, "aliases"),
    ("", 1, "empty"),
    ("# nothing\n", 1, "empty"),
    ("- model", 1, "key: value"),
    ("model: queue\n" + "#" * 200_000, None, "100,000 bytes"),
]


@pytest.mark.parametrize(("text", "line", "words"), MISTAKES, ids=lambda value: str(value)[-40:])
def test_a_mistake_gets_one_message_and_nothing_is_written(
    ddds, write_study, tmp_path, text, line, words
):
    path = write_study(text)
    result = ddds("sweep", path.name)
    assert result.exit_code == 2
    assert result.stderr.startswith(f"Error: study.yaml{f', line {line}' if line else ''}: ")
    assert words in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "words"),
    [("dt", "KEY=VALUE"), ("dtt=1", "`dt`"), ("dt=0,5", "comma"), ("dt=[1", "bracket")],
)
def test_a_bad_override_is_named(load, change, words):
    with pytest.raises(InputError) as caught:
        load("model: queue", change)
    assert str(caught.value).startswith(f"--set {change}: ")
    assert words in str(caught.value)


PIECES = [*"{}[],:-&*!?|>#'\"\n\t ", "  ", "dt", "N", "from", "to", "step", "1", "0", "1e9", ": "]


@reusing_fixtures
@given(st.sampled_from([START, GRID, GRID + "dt: ", ""]), st.lists(st.sampled_from(PIECES)))
def test_no_text_gives_anything_but_a_study_or_a_message(load, start, pieces):
    try:
        assert load(start + "".join(pieces)).cell_count >= 1
    except InputError as error:
        assert error.place.line and error.remedy


@reusing_fixtures
@given(st.binary(max_size=60))
def test_no_bytes_give_a_traceback(load, content):
    with pytest.raises(InputError):
        load(content)


@reusing_fixtures
@given(st.integers(0, 5000), st.integers(1, 500), st.integers(0, 30))
def test_ranges_are_exact_decimals(load, first, step, more):
    ends = [Decimal(k) / 1000 for k in (first, first + more * step, step)]
    study = load(GRID + "noise: {{from: {}, to: {}, step: {}}}".format(*ends))
    assert study.swept["noise"] == tuple((first + k * step) / 1000 for k in range(more + 1))
