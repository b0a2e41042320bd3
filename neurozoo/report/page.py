"""`report.html`: one file that opens offline."""

from collections.abc import Sequence
from pathlib import Path

import jinja2
import yaml

from neurozoo.report.published import published_board
from neurozoo.report.sections import Section
from neurozoo.report.style import as_svg, with_pinyin
from neurozoo.report.tables import NAME_COLUMNS
from neurozoo.settings import Json
from neurozoo.storage import write_text
from neurozoo.sweep.results.sweep import Sweep

MAX_FINDINGS = 10  # that are shown without a click


def write_page(sweep: Sweep, sections: Sequence[Section], notes: Sequence[str], path: Path) -> None:
    """Write the sections of a sweep, with its recipe and the versions that ran it, as one HTML file."""
    environment = jinja2.Environment(loader=jinja2.PackageLoader("neurozoo.report", "."), autoescape=True)
    environment.filters |= {"svg": as_svg, "with_pinyin": with_pinyin}
    page = environment.get_template("page.html").render(
        sweep=sweep,
        sections=sections,
        published=published_board(sweep),
        notes=[*sweep.notes, *notes],
        name_columns=NAME_COLUMNS,
        findings=list(sweep.findings.itertuples()),
        max_findings=MAX_FINDINGS,
        recipes={
            title: yaml.safe_dump(recipe, allow_unicode=True, sort_keys=False, default_flow_style=None, width=10_000)
            for title, recipe in _without_published_scores(sweep).items()
        },
        versions=dict.fromkeys(f"{name} {number}" for run in sweep.done for name, number in run["versions"].items()),
        devices=dict.fromkeys(run["device"] for run in sweep.done),
    )
    write_text(path, page)


def _without_published_scores(sweep: Sweep) -> dict[str, Json]:
    """Other people's scores are shown only where they can be compared, and so not as part of the recipe."""
    return {
        title: {key: value for key, value in recipe.items() if key != "published"}
        for title, recipe in sweep.recipes.items()
    }
