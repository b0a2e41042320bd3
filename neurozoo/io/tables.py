"""Tables as people save them: any encoding, separator or decimal mark, with titles and blank rows."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.data.labels import column_key
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.numbers import decimal_marks, is_absent, parse_number
from neurozoo.io.text import check_file, read_text

MAX_BYTES = 100_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 1_000
HEADER_WITHIN = 50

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

Row = tuple[int, list[str]]
IsHeader = Callable[[list[str]], bool]


@dataclass(frozen=True, eq=False)
class Table:
    """A table as text. `cells` holds text or None, under lower-case column names, indexed by line in the file."""

    path: Path
    cells: pd.DataFrame
    separator: str
    decimal: str | None
    header: dict[str, str]  # each name as it was typed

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
        marks = decimal_marks(values) or decimal_marks(set(self.cells.stack().dropna()))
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
            separator, rows = "xlsx", _rows_from_workbook(path, is_header, sheet)
        else:
            separator, rows = _rows_from_text(read_text(path, MAX_BYTES, encoding), is_header)
        if not rows:
            raise NeurozooError(f"{path}: found no header with {wanted} in the first {HEADER_WITHIN} rows.")
    except csv.Error as error:
        raise NeurozooError(f"{path} cannot be read as a table: {error}. Is a quotation mark left open?") from None
    typed = {column_key(cell) or f"column_{number}": cell for number, cell in enumerate(rows[0][1], 1) if cell}
    return Table(path, _cells_below_header(path, rows), separator, decimal, typed)


def _non_empty_rows(rows: Iterable[Row]) -> Iterator[Row]:
    for line, cells in rows:
        cells = [cell.strip().strip("\ufeff\u200b\x1a\0").strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _find_header(rows: list[Row], is_header: IsHeader) -> int | None:
    """The index of the header. A title can look like a narrow header, so the first of the widest is taken."""
    candidates = [place for place, (_, cells) in enumerate(rows) if is_header([column_key(cell) for cell in cells])]
    return max(candidates, key=lambda place: len(rows[place][1]), default=None)


def _rows_from_text(text: str, is_header: IsHeader) -> tuple[str, list[Row]]:
    def split(separator: str, strict: bool) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True, strict=strict)
        return _non_empty_rows((reader.line_num, cells) for cells in reader)

    best: tuple[float, str, int] | None = None
    for separator in "\t;,|，； ":
        head = list(islice(split(separator, False), HEADER_WITHIN))
        if (place := _find_header(head, is_header)) is not None:
            # Spaces are the last resort, since they also stand inside names.
            width = min(len(head[place][1]), 1.5) if separator == " " else len(head[place][1])
            if best is None or width > best[0]:
                best = width, separator, place
    if best is None:
        return "", []
    _, separator, place = best
    rows = list(islice(split(separator, False), place, place + MAX_ROWS + 2))
    if any("\n" in cell for _, cells in rows for cell in cells):
        for _ in split(separator, True):  # a cell of several lines may be a quotation mark that swallowed the rest
            pass
    return separator, rows


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else str(value)


def _rows_from_workbook(path: Path, is_header: IsHeader, sheet: str | None) -> list[Row]:
    import openpyxl

    tables: dict[str, list[Row]] = {}
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 5 * MAX_BYTES:
                raise NeurozooError(f"{path} unpacks to more than the limit of {5 * MAX_BYTES / 1e6:g} MB.")
        with path.open("rb") as file, closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            if sheet is not None and sheet not in book.sheetnames:
                raise NeurozooError(f"{path}: {unknown('sheet', sheet, book.sheetnames)}")
            for page in [book[sheet]] if sheet else [page for page in book.worksheets if page.sheet_state == "visible"]:
                page.reset_dimensions()  # some programs state a wrong size
                rows = _non_empty_rows((line, [*map(_cell_text, row)]) for line, row in enumerate(page.values, start=1))
                head = list(islice(rows, HEADER_WITHIN))
                if (place := _find_header(head, is_header)) is not None:
                    tables[page.title] = head[place:] + list(islice(rows, MAX_ROWS + 2))
    except NeurozooError:
        raise
    except Exception as error:
        raise NeurozooError(f"{path} cannot be read as an Excel workbook: {error}") from error
    if len(tables) > 1:
        raise NeurozooError(
            f"{path} has several sheets that could be meant: {listing(tables)}. Name one as 'sheet', or as "
            "'electrodes_sheet' if it is an electrode table that is read together with events."
        )
    return next(iter(tables.values()), [])


def _cells_below_header(path: Path, rows: list[Row]) -> pd.DataFrame:
    (_, header), *body = rows
    if len(body) > MAX_ROWS or len(header) > MAX_COLUMNS:
        raise NeurozooError(f"{path} is past the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns.")
    names = [column_key(cell) for cell in header]
    if repeated := {name for name in names if name and names.count(name) > 1}:
        raise NeurozooError(
            f"{path}: column names repeat: {listing(sorted(repeated))}. Give each column a different name."
        )
    kept: dict[int, list[str | None]] = {}
    for line, cells in body:
        remark = len(cells) < len(names) and cells[0].startswith("#")
        if remark or cells == header:  # tables pasted one under another repeat their header
            continue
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
