"""The HTML pages. They hold no script, and fetch nothing."""

import os
from base64 import b64encode
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from urllib.parse import quote

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from ddds_cli.analysis.analysis import Analysis
from ddds_cli.analysis.figures.canvas import Picture
from ddds_cli.analysis.findings import Question
from ddds_cli.store.manifest import Manifest
from ddds_cli.text import printable

# By this, an index page that may be replaced is told from someone else's.
SIGNATURE = '<meta name="generator" content="ddds">'


def report_page(
    analysis: Analysis, manifest: Manifest, question: Question, pictures: Sequence[Picture]
) -> str:
    margin = question.margin
    options = {
        "metric": analysis.metric,
        "by": analysis.by,
        "margin": f"{100 * margin.size:g}%" if margin.relative else f"{margin.size:g}",
        "budget": question.budget,
    }
    return render_page(
        "report.html",
        analysis=analysis,
        manifest=manifest,
        pictures=pictures,
        options=" ".join(f"--{name} {value}" for name, value in options.items() if value),
        version=version("ddds-cli"),
    )


def index_page(analyses: Sequence[Analysis]) -> str:
    links = [quote(os.fsencode("/".join(analysis.report.parts[-3:]))) for analysis in analyses]
    return render_page("index.html", studies=list(zip(analyses, links, strict=True)))


def render_page(template: str, package: str = "ddds_cli.analysis", /, **values: object) -> str:
    """A template of another package may extend those here."""
    return printable(_environment(package).get_template(template).render(**values))


@cache
def _environment(package: str) -> Environment:
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("ddds_cli.analysis")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    return environment
