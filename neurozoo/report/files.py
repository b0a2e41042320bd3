"""Everything that is written from a sweep's results."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import pandas as pd

from neurozoo.analysis.paired import compare_all
from neurozoo.analysis.single_subjects import subject_statistics
from neurozoo.data.labels import as_list
from neurozoo.errors import NeurozooError
from neurozoo.file_systems import remove_file
from neurozoo.io.writing import write_csv
from neurozoo.metrics.statistics import Test
from neurozoo.report.markup import as_latex, as_markdown
from neurozoo.report.page import write_page
from neurozoo.report.published import published_board
from neurozoo.report.sections import Section, sections_of
from neurozoo.report.style import save_figure
from neurozoo.report.tables import Board
from neurozoo.settings import check_names
from neurozoo.storage import slug, write_text
from neurozoo.sweep.results.merging import merged
from neurozoo.sweep.results.store import Store
from neurozoo.sweep.results.sweep import Sweep

Folder = str | os.PathLike[str]
EXPORTS = ("md", "tex", "svg", "pdf", "png")


def write_outputs(sweep: Sweep, out: Path, test: str = "wilcoxon", metric: str | None = None) -> list[Section]:
    """Write the CSV tables and `report.html` of a sweep into `out`, and return the sections of the report."""
    write_csv(sweep.results, out / "results.csv")
    write_csv(sweep.findings, out / "audit.csv")
    subjects, trials = subject_statistics(sweep, metric)
    paired, notes = compare_all(sweep, trials, test, metric)
    sections = list(sections_of(sweep, subjects, paired, test, metric))
    parts_by_file = {
        "statistics.csv": [section.statistics for section in sections],
        "comparisons.csv": [section.pairs for section in sections],
        "subjects.csv": [subjects],
        "paired.csv": [paired],
        "sentences.csv": [sweep.sentences],
    }
    for name, parts in parts_by_file.items():
        if filled := [part for part in parts if len(part)]:
            write_csv(pd.concat(filled), out / name)
        else:  # an earlier report may have left one
            remove_file(out / name)
    write_page(sweep, sections, notes, out / "report.html")
    return sections


def write_report(
    folders: Folder | Sequence[Folder],
    out: Folder | None = None,
    *,
    export: str | Sequence[str] = (),
    test: str = "wilcoxon",
    metric: str | None = None,
) -> Path:
    """Rebuild the `report.html` and the tables of a sweep, or merge several sweeps into one report.

    Args:
        folders: The folder of one sweep, or a list of folders. Sweeps can be merged only if they used the same
            trials and splits.
        out: The folder to write into. For one sweep it is by default the sweep's folder. For several it must be given.
        export: Further formats to write into `out/export`: `md` or `tex` for the tables, and `svg`, `pdf` or `png`
            for the figures. Give a list, or one string with commas.
        test: The statistical test over subjects: `wilcoxon`, `t` or `permutation`.
        metric: The metric by which decoders are ranked and tested. By default it is the one in the recipe.

    Returns:
        The path of `report.html`.
    """
    formats = [part.strip() for entry in as_list(export) for part in entry.split(",")]
    check_names("export format", formats, EXPORTS)
    check_names("test", [test], get_args(Test))
    sweeps = [Sweep(Path(folder).expanduser(), metric) for folder in as_list(folders)]
    if not sweeps or (out is None and len(sweeps) > 1):
        raise NeurozooError(
            "A report needs the folder of one sweep. To merge several sweeps, name their folders, "
            "and also a folder for the merged report (--out)."
        )
    sweep = merged(sweeps) if len(sweeps) > 1 else sweeps[0]
    if metric is not None:
        check_names("metric", [metric], sweep.results["metric"].unique())
    destination = sweep.folder if out is None else Path(out).expanduser()
    in_sweep_folder = len(sweeps) == 1 and destination.resolve() == sweep.folder.resolve()
    with Store(destination).claimed(for_report=not in_sweep_folder):
        _export(
            write_outputs(sweep, destination, test, metric), published_board(sweep), formats, destination / "export"
        )
    return destination / "report.html"


def _export(sections: list[Section], published: Board | None, formats: list[str], folder: Path) -> None:
    captioned = [
        (table, f"{name}: {section.heading}") for section in sections for name, table in section.tables.items()
    ]
    if published and published.rows:
        captioned.insert(0, (published, "Beside published scores"))
    for file_format in formats:
        if as_text := {"md": as_markdown, "tex": as_latex}.get(file_format):
            write_text(folder / f"tables.{file_format}", "\n".join(as_text(*table) for table in captioned))
            continue
        for number, section in enumerate(sections, 1):
            for place, (name, figure) in enumerate(section.figures.items(), 1):
                save_figure(
                    figure, folder / f"{number}.{place}-{slug(section.heading)}-{slug(name).lower()}.{file_format}"
                )
