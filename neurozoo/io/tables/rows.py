"""The rows of a text file or a workbook, from the header on. Empty rows and cells cost almost no time."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import cache
from itertools import islice
from pathlib import Path

from neurozoo.data.labels import column_key
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.io.decisions import decided

MAX_BYTES = 100_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 1_000
HEADER_WITHIN = 50

Row = tuple[int, list[str]]
"""The number of a line in the file, and its cells."""
IsHeader = Callable[[list[str]], bool]

_SEPARATORS = "\t;,|，； "
_BLANKS = re.compile('[ \t\n;,|，；"\xa0\u3000\0]*')
_EMPHASIS = re.compile(r"(\*\*|__|`)(.+)\1")
_EMPTY_CELLS = re.compile(rb'<c r="[^>/]*(?:/>|>(?:<v ?/>|<v></v>)?</c>)')
_EMPTY_ROWS = re.compile(rb'<row r="[^>/]*(?:/>|>\s*</row>)')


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


class _Text:
    """A text that can be split into rows at any separator."""

    def __init__(self, text: str) -> None:
        self.text = text.replace("\r\n", "\n").replace("\r", "\n") + "\n"
        self._skip = cache(self._next_filled_line)  # every separator that is tried meets the same blank lines

    def _next_filled_line(self, start: int) -> tuple[int, int]:
        """Where the next line with more than blanks and separators begins, and how many lines lie before it."""
        blanks = _BLANKS.match(self.text, start)
        stop = self.text.rfind("\n", start, blanks.end() if blanks else start) + 1
        return stop, self.text.count("\n", start, stop)

    def _records(self, separator: str, strict: bool) -> Iterator[Row]:
        text, n_lines, in_record = self.text, 0, False

        def lines() -> Iterator[str]:
            nonlocal n_lines, in_record
            start = 0
            while start < len(text):
                line = text[start : text.index("\n", start) + 1]
                if not in_record and _BLANKS.fullmatch(line):
                    start, n_skipped = self._skip(start)
                    n_lines += n_skipped
                    continue
                start, n_lines = start + len(line), n_lines + 1
                if not in_record and '"' not in line:
                    line = line.rstrip(separator + "\n")
                in_record = True
                yield line.replace("\\|", "\uffff") if separator == "|" else line

        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=strict):
            in_record = False
            yield n_lines, [*map(_without_markdown, cells)] if separator == "|" else cells

    def rows(self, separator: str, strict: bool = False) -> Iterator[Row]:
        return _non_empty_rows(self._records(separator, strict))


def _without_markdown(cell: str) -> str:
    emphasised = _EMPHASIS.fullmatch(cell.strip())
    return (emphasised[2] if emphasised else cell).replace("\uffff", "|")


def rows_from_text(content: str, is_header: IsHeader) -> tuple[str, list[Row]]:
    """The separator, and the rows. There are no rows if there is no header."""
    text, stated = _Text(content), re.match(r'(?i)"?sep=([^\w"\r\n])"?[,;\t]*[\r\n]', content)
    best: tuple[float, str, int] | None = None
    for separator in (stated[1] if stated else "") + _SEPARATORS:
        head = list(islice(text.rows(separator), HEADER_WITHIN))
        if (place := _find_header(head, is_header)) is not None:
            # Spaces are the last resort, since they also stand inside names.
            width = min(len(head[place][1]), 1.5) if separator == " " else len(head[place][1])
            if best is None or width > best[0]:
                best = width, separator, place
    if best is None:
        return "", []
    _, separator, place = best
    rows = list(islice(text.rows(separator), place, place + MAX_ROWS + 2))
    if '"' in content and any("\n" in cell for _, cells in rows for cell in cells):
        for _ in text.rows(separator, strict=True):  # a quotation mark may have swallowed the rest
            pass
    return separator, rows


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else str(value)


def _without_empty_cells(path: Path) -> io.BytesIO:
    """A copy of a workbook without the cells that have only a format, over which openpyxl would take minutes."""
    copy = io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as smaller:
        if sum(member.file_size for member in archive.infolist()) > 10 * MAX_BYTES:
            raise NeurozooError(f"{path} unpacks to more than the limit of {10 * MAX_BYTES / 1e6:g} MB.")
        for name in dict.fromkeys(archive.namelist()):
            with archive.open(name) as source, smaller.open(name, "w") as target:
                # A tag that is cut at the end of a block matches neither pattern, and so is kept whole.
                while block := source.read(2**22):
                    is_sheet = "worksheets/" in name
                    target.write(_EMPTY_ROWS.sub(b"", _EMPTY_CELLS.sub(b"", block)) if is_sheet else block)
    return copy


def rows_from_workbook(path: Path, is_header: IsHeader, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or of the only one that has a header."""
    import openpyxl

    tables: dict[str, list[Row]] = {}
    try:
        with closing(openpyxl.load_workbook(_without_empty_cells(path), read_only=True, data_only=True)) as book:
            if sheet is not None and sheet not in book.sheetnames:
                raise NeurozooError(f"{path}: {unknown('sheet', sheet, book.sheetnames)}")
            for page in [book[sheet]] if sheet else [page for page in book.worksheets if page.sheet_state == "visible"]:
                page.reset_dimensions()  # some programs state a wrong size
                rows = _non_empty_rows(
                    (line, [*map(_cell_text, row)]) for line, row in enumerate(page.values, start=1) if row
                )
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
    for title in tables:
        decided("table", f"{path}: the sheet {title!r} was read.")
    return next(iter(tables.values()), [])
