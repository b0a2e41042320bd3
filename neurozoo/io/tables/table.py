"""A table as text, and the numbers in it."""

import csv
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.data.labels import column_key
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.decisions import decided
from neurozoo.io.tables.body import data_rows, is_summary_word
from neurozoo.io.tables.numbers import decimal_marks, is_absent, parse_number
from neurozoo.io.tables.rows import (
    HEADER_WITHIN,
    MAX_BYTES,
    MAX_COLUMNS,
    MAX_ROWS,
    IsHeader,
    Row,
    rows_from_text,
    rows_from_workbook,
)
from neurozoo.io.text import check_file, read_text

# Labels and ids, which stay the text that was typed even where all of it is digits.
TEXT_COLUMNS = {
    "label",
    "trial_type",
    "value",
    "word",
    "condition",
    "class",
    "tone",
    "subject",
    "name",
    "shaft",
    "group",
}

FindOnset = Callable[[list[str]], str | None]
"""From the names of the columns, the one that holds the events' times."""


@dataclass(frozen=True, eq=False)
class Table:
    """A table as text. `cells` holds text or None, under lower-case column names, indexed by line in the file."""

    path: Path
    cells: pd.DataFrame
    separator: str
    decimal: str | None
    header: dict[str, str]  # each name as it was typed
    units: dict[str, str] = field(default_factory=dict)  # from a row under the header

    @cached_property
    def _marks_in_file(self) -> set[str]:
        return decimal_marks(set(self.cells.stack().dropna()))

    def _decimal_mark(self, column: str, large: bool) -> str | None:
        """The decimal mark of a column, or None if it cannot be decided.

        It is judged from the column itself, then from the rest of the file, and then from the separator.
        """
        values = set(self.cells[column].dropna())
        if self.decimal or self.separator == "xlsx":
            marks = {self.decimal} if self.decimal else decimal_marks(values)
            return "," if marks == {","} else "."
        if not any("," in value or "." in value for value in values):
            return "."
        marks = decimal_marks(values) or set(self._marks_in_file)
        if len(marks) == 1:
            return marks.pop()
        if not any("," in value for value in values):
            return None if large and not marks else "."
        return "," if self.separator == ";" and not marks else None

    def numbers(self, column: str, large: bool = False) -> np.ndarray:
        """A column that has to hold numbers, with NaN where one is missing.

        `large` says that the values are milliseconds or samples, so that `2.000` could mean 2000.
        """
        mark, cells = self._decimal_mark(column, large), self.cells[column]
        if mark is None:
            line, text = next((line, text) for line, text in cells.dropna().items() if re.search("[,.]", text))
            if any(parse_number(text, either) is not None for either in ".,"):
                raise NeurozooError(
                    f"{self.path}, line {line}: it is unclear whether the mark in {text!r} ({column}) is for decimals "
                    "or thousands. Set 'decimal' to ',' or '.'."
                )
        values = {text: parse_number(text, mark or ".") for text in cells.dropna().unique()}
        for line, text in cells.items():
            if not is_absent(text) and values[text] is None:
                name = self.header.get(column, column)
                raise NeurozooError(f"{self.path}, line {line}: {name} must be a number, but is {text!r:.60}.")
        if any(mark in text for text, value in values.items() if mark and value is not None):
            decided("table", f"{self.path}: the decimal mark is {mark!r}.")
        return np.array([values.get(text) for text in cells], dtype=float)

    def typed(self) -> pd.DataFrame:
        """The table with numbers as numbers, wherever that loses nothing that was typed."""
        columns = dict(self.cells.items())
        for name in columns.keys() - TEXT_COLUMNS:
            values = set(self.cells[name].dropna())
            if values and all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", value) for value in values):
                numbers = pd.Series(self.numbers(name), self.cells.index)
                columns[name] = numbers.astype("Int64" if numbers.isna().any() else int)
            elif any(re.search(r"[0-9][.,][0-9]", value) for value in values) and not any(
                ":" in value for value in values
            ):
                with suppress(NeurozooError):
                    numbers = pd.Series(self.numbers(name), self.cells.index)
                    # Where 1.1 and 1.10 both stand, or 01, the column holds labels.
                    spelled = {value for value in values if not is_absent(value)}
                    if numbers.nunique() == len(spelled) and not any(re.match("0[0-9]", value) for value in values):
                        columns[name] = numbers
        return pd.DataFrame(columns).reset_index(drop=True)


def read_table(
    path: Path,
    is_header: IsHeader,
    wanted: str,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    find_onset: FindOnset | None = None,
) -> Table:
    """Read CSV, TSV or xlsx from the first row whose names satisfy `is_header`; `wanted` says what they should be."""
    check_file(path, MAX_BYTES)
    if decimal not in (None, ".", ","):
        raise NeurozooError(f"'decimal' is the decimal mark, so it must be '.' or ','; got {decimal!r}.")
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise NeurozooError(f"{path} is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    try:
        if start == b"PK\3\4":
            separator, rows = "xlsx", rows_from_workbook(path, is_header, sheet)
        else:
            separator, rows = rows_from_text(read_text(path, MAX_BYTES, encoding), is_header)
        if not rows:
            raise NeurozooError(f"{path}: found no header with {wanted} in the first {HEADER_WITHIN} rows.")
    except csv.Error as error:
        raise NeurozooError(f"{path} cannot be read as a table: {error}. Is a quotation mark left open?") from None
    (header_line, header), *body = rows
    if len(body) > MAX_ROWS or len(header) > MAX_COLUMNS:
        raise NeurozooError(f"{path} is past the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns.")
    divided = "" if separator == "xlsx" else f", and the separator is {separator!r}"
    decided("table", f"{path}: the header is in line {header_line}{divided}.")
    names = [column_key(cell) or f"column_{number}" for number, cell in enumerate(header, 1)]
    if header[0] == "" and separator == "|" and all(len(cells) == 1 for _, cells in body if cells[0]):
        if outside := [line for line, cells in body if cells[0]]:
            decided("table", f"{path}: these lines lie outside the table, and were skipped: {listing(outside)}.")
        body = [row for row in body if not row[1][0]]  # a Markdown row begins with a bar, unlike the text under it
    body, units = data_rows(header, body, str(path), _onset_place(names, find_onset))
    typed = {name: cell for name, cell in zip(names, header, strict=True) if cell}
    named_units = {name: units[place] for place, name in enumerate(names) if place in units}
    return Table(path, _cells_below_header(path, header, body), separator, decimal, typed, named_units)


def _onset_place(names: list[str], find_onset: FindOnset | None) -> int | None:
    onset = find_onset(names) if find_onset else None
    return None if onset is None else names.index(onset)


def _cells_below_header(path: Path, header: list[str], body: list[Row]) -> pd.DataFrame:
    names = [column_key(cell) for cell in header]
    if repeated := {name for name in names if name and names.count(name) > 1}:
        raise NeurozooError(
            f"{path}: column names repeat: {listing(sorted(repeated))}. Give each column a different name."
        )
    kept: dict[int, list[str | None]] = {}
    for line, cells in body:
        if len(cells) > len(names):
            raise NeurozooError(
                f"{path}, line {line}: {len(cells)} cells under {len(names)} column names. "
                "Is the separator also used as a decimal mark, or inside a label without quotes?"
            )
        values = [None if cell.lower() in ("", "n/a") else cell for cell in cells]
        kept[line] = values + [None] * (len(names) - len(cells))
    if not kept:
        raise NeurozooError(f"{path} has a header and no rows.")
    frame = pd.DataFrame(list(kept.values()), index=list(kept), dtype=object)
    frame.columns = [name or f"column_{number}" for number, name in enumerate(names, start=1)]
    return frame.loc[:, [bool(name) or frame.iloc[:, place].notna().any() for place, name in enumerate(names)]]


def tidy_frame(
    frame: pd.DataFrame, source: str, find_onset: FindOnset | None = None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A user's DataFrame under the rules for files: its rows of data, and the units that its first row gives."""
    names = [column_key(str(name)) or f"column_{number}" for number, name in enumerate(frame.columns, 1)]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise NeurozooError(
            f"{source}: column names repeat: {listing(sorted(repeated))}. Give each column a different name."
        )
    is_summary = np.array([isinstance(label, str) and is_summary_word(label) for label in frame.index], dtype=bool)
    if is_summary.any():
        decided("table", f"{source}: the summary {listing(frame.index[is_summary])} was skipped.")
    frame = frame[~is_summary].set_axis(names, axis=1).reset_index(drop=True)
    if frame.empty or all(dtype.kind != "O" for dtype in frame.dtypes):
        return frame, {}
    texts = np.where(frame.isna(), "", frame.astype(object).to_numpy()).tolist()
    rows = [(line, [str(cell).strip() for cell in cells]) for line, cells in enumerate(texts, 1)]
    body, units = data_rows(names, [row for row in rows if any(row[1])], source, _onset_place(names, find_onset))
    if len(body) < len(frame):
        frame = frame.iloc[[line - 1 for line, _ in body]].reset_index(drop=True)
        for name in set(names) - TEXT_COLUMNS:  # the rows that went may have made text of a column of numbers
            with suppress(ValueError, TypeError):
                frame[name] = pd.to_numeric(frame[name]) if frame[name].dtype.kind == "O" else frame[name]
    return frame, {names[place]: unit for place, unit in units.items()}
