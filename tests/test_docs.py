import re
from pathlib import Path

import pytest

import ddds_cli
from ddds_cli import load_study
from ddds_cli.cli.app import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_leads_to_every_page():
    index = ROOT / "docs/README.md"
    linked = {index.parent / path for path in re.findall(r"\]\(([^)#]+)", index.read_text())}
    assert set(PAGES) - linked == {ROOT / "README.md", index}


def test_the_pages_that_the_source_names_exist():
    folders = ("ddds_cli", "benchmarks", "configs", "examples", "reproduction", "tests")
    endings = (".py", ".yaml")
    files = [file for top in folders for file in (ROOT / top).rglob("*") if file.suffix in endings]
    named = {
        (file, page)
        for file in [*files, ROOT / "results/README.md"]
        for page in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8"))
    }
    assert named
    assert not {(file, page) for file, page in named if not (ROOT / page).exists()}


def test_the_filter_can_be_stepped_as_shown(capsys):
    (code,) = blocks("docs/background/method.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.count("jobs/s") == 3


def test_the_first_study_is_valid(write_study):
    assert (
        load_study(write_study(blocks("docs/reference/study-files.md", "yaml")[0])).cell_count == 27
    )


def test_the_script_that_sweeps_and_analyses(ddds, capsys):
    ddds("init")
    (code,) = blocks("docs/reference/commands.md", "python")
    exec(
        code.replace("replications=10", "replications=1").replace(").path)", ", jobs=1).path)"), {}
    )
    assert "filter = " in capsys.readouterr().out


def test_the_first_own_model_passes_the_check(ddds, write_study):
    study = write_study("model: tank.py:Tank")
    (study.parent / "tank.py").write_text(blocks("docs/how-to/own-models.md", "python")[0])
    assert "no fault found" in ddds("check", study).output


def test_the_reference_names_the_whole_api_and_every_command():
    page = (ROOT / "docs/reference/commands.md").read_text()
    assert set(ddds_cli.__all__) <= set(re.findall(r"`(\w+)`", page))
    assert set(COMMANDS) <= set(re.findall(r"`ddds (\w+)", page))
