import re
from pathlib import Path

import pytest

from ddds_cli import load_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def test_the_filter_can_be_stepped_as_shown(capsys):
    (code,) = blocks("docs/method.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.count("jobs/s") == 3


def test_the_first_study_is_valid(write_study):
    assert load_study(write_study(blocks("docs/study-files.md", "yaml")[0])).cell_count == 27


def test_the_readmes_script(ddds, capsys):
    ddds("init")
    (code,) = blocks("README.md", "python")
    exec(
        code.replace("replications=10", "replications=1").replace(").path)", ", jobs=1).path)"), {}
    )
    assert "filter = " in capsys.readouterr().out
