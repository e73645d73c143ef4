"""Recommended cells as study files, for `ddds assimilate` or a closer look with `ddds sweep`."""

import textwrap
from dataclasses import replace

from ddds_cli.analysis.findings import Findings
from ddds_cli.analysis.sentences import CONDITIONS_NAMED, pick_statement
from ddds_cli.text import one_line

NAME_KEPT = 40  # characters, so that the longer name still fits a folder


def study_stem(number: int) -> str:
    return "recommended" if number == 1 else f"recommended-{number}"


def recommended_studies(findings: Findings) -> dict[str, str]:
    """By file name: one for each condition that the answer names, in the same order."""
    grid, manifest, studies = findings.grid, findings.grid.manifest, {}
    for index, pick in enumerate(findings.recommendations[:CONDITIONS_NAMED], 1):
        stem = study_stem(index)
        study = replace(
            manifest,
            name=f"{manifest.name[:NAME_KEPT]}-{stem}",
            # A user's model lies in the results folder, one up from these files.
            model=f"../{manifest.model}" if manifest.model_files else manifest.model,
            fixed=grid.levels_of(pick.cell) | manifest.fixed,
            swept={},
        )
        reason = textwrap.wrap(one_line(str(pick_statement(findings, pick))), 98)
        studies[f"{stem}.yaml"] = "".join(f"# {line}\n" for line in reason) + study.study_text()
    return studies
