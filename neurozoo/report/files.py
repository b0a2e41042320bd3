"""Everything that is written from a sweep's results."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import pandas as pd

from neurozoo.data.labels import as_list
from neurozoo.errors import NeurozooError
from neurozoo.io.writing import write_csv
from neurozoo.metrics.statistics import Test
from neurozoo.report.markup import as_latex, as_markdown
from neurozoo.report.page import write_page
from neurozoo.report.sections import Section, sections_of
from neurozoo.report.style import save_figure
from neurozoo.settings import check_names
from neurozoo.storage import slug, write_text
from neurozoo.sweep.results.merging import merged
from neurozoo.sweep.results.store import Store
from neurozoo.sweep.results.sweep import Sweep

Folder = str | os.PathLike[str]
EXPORTS = ("md", "tex", "svg", "pdf", "png")


def write_outputs(sweep: Sweep, out: Path, test: str = "wilcoxon", metric: str | None = None) -> list[Section]:
    write_csv(sweep.results, out / "results.csv")
    sections = list(sections_of(sweep, test, metric))
    more = {"statistics": [own.statistics for own in sections], "comparisons": [own.pairs for own in sections]}
    for name, parts in (more | {"sentences": [sweep.sentences()]}).items():
        if parts := [part for part in parts if len(part)]:
            write_csv(pd.concat(parts), out / f"{name}.csv")
        else:
            (out / f"{name}.csv").unlink(missing_ok=True)
    write_page(sweep, sections, out / "report.html")
    return sections


def write_report(
    folders: Folder | Sequence[Folder],
    out: Folder | None = None,
    *,
    export: str | Sequence[str] = (),
    test: str = "wilcoxon",
    metric: str | None = None,
) -> Path:
    """Rebuild a sweep's `report.html` and tables, or merge several that used the same splits into `out`.

    Args:
        export: also write the tables as `md` or `tex`, and the figures as `svg`, `pdf` or `png`, into `out/export`.
        test: `wilcoxon`, `t` or `permutation`.
        metric: to rank and test by, in place of the recipe's.
    """
    formats = [part.strip() for own in as_list(export) for part in own.split(",")]
    check_names("export format", formats, EXPORTS)
    check_names("test", [test], get_args(Test))
    sweeps = [Sweep(Path(folder).expanduser()) for folder in as_list(folders)]
    if not sweeps or (out is None and len(sweeps) > 1):
        raise NeurozooError("Name one sweep's folder; or several, and a folder for their merged report (--out).")
    sweep = merged(sweeps) if len(sweeps) > 1 else sweeps[0]
    if metric is not None:
        check_names("metric", [metric], sweep.results["metric"].unique())
    target = sweep.folder if out is None else Path(out).expanduser()
    own = len(sweeps) == 1 and target.resolve() == sweep.folder.resolve()
    with Store(target).claimed(for_report=not own):
        _export(write_outputs(sweep, target, test, metric), formats, target / "export")
    return target / "report.html"


def _export(sections: list[Section], formats: list[str], folder: Path) -> None:
    tables = [(table, f"{name}: {own.heading}") for own in sections for name, table in own.tables.items()]
    for kind in formats:
        if write := {"md": as_markdown, "tex": as_latex}.get(kind):
            write_text(folder / f"tables.{kind}", "\n".join(write(*table) for table in tables))
            continue
        for number, section in enumerate(sections, 1):
            for place, (name, figure) in enumerate(section.figures.items(), 1):
                save_figure(figure, folder / f"{number}.{place}-{slug(section.heading)}-{slug(name).lower()}.{kind}")
