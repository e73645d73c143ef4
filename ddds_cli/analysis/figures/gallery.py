"""All figures of a study, in the order of the report."""

import re
from dataclasses import replace
from itertools import chain

from ddds_cli.analysis.figures.cost import cost_plots
from ddds_cli.analysis.figures.factors import box_plots, heat_maps, share_bars
from ddds_cli.analysis.figures.one_run import run_drawings
from ddds_cli.analysis.findings import Findings
from ddds_cli.reports.canvas import Picture, house_style, render
from ddds_cli.store.folder import ResultsFolder

MAX_FILE_STEM = 50  # characters, of up to four bytes each


def pictures(folder: ResultsFolder, findings: Findings) -> list[Picture]:
    """Their names are safe for files, and differ even where letter case is ignored."""
    of_scores = (share_bars, box_plots, heat_maps, cost_plots)
    drawings = chain(*(draw(findings) for draw in of_scores), run_drawings(folder, findings))
    found: dict[str, Picture] = {}
    with house_style():
        for drawing in drawings:
            name = re.sub(r"[^\w-]+", "_", drawing.name)
            name = name if len(name.encode()) <= 4 * MAX_FILE_STEM else name[:MAX_FILE_STEM]
            name += f"-{len(found)}" if name.casefold() in found else ""
            found[name.casefold()] = render(replace(drawing, name=name))
    return list(found.values())
