"""`report.html`: one file that opens offline."""

from pathlib import Path

import jinja2
import yaml

from neurozoo.report.figures import per_subject
from neurozoo.report.tables import LEGEND, board
from neurozoo.storage import write_text
from neurozoo.sweep.results import Sweep


def write_report(sweep: Sweep, path: Path) -> None:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("neurozoo.report", "."), autoescape=True)
    sections = [
        {"heading": heading, "board": board(sweep, results, metric), "figure": per_subject(results, metric)}
        for heading, metric, results in sweep.boards()
    ]
    page = environment.get_template("page.html").render(
        sweep=sweep,
        sections=sections,
        legend=LEGEND,
        recipe=yaml.safe_dump(sweep.recipe, allow_unicode=True, sort_keys=False, default_flow_style=None),
        versions=dict.fromkeys(f"{name} {number}" for run in sweep.done for name, number in run["versions"].items()),
    )
    write_text(path, page)
