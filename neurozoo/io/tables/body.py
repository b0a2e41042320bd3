"""Telling a table's data from what people put among it: units, totals, notes and rules."""

import math
import re
import statistics
from dataclasses import dataclass

from neurozoo.errors import listing, warn
from neurozoo.io.decisions import decided
from neurozoo.io.tables.numbers import is_absent, parse_number
from neurozoo.io.tables.rows import Row
from neurozoo.io.tables.units import unit_in

_TOTALS = (
    "(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totale|totaal|somme|suma"
    "|итого|всего|[合总總小共][计計]|总数|总和|汇总|합계"
)
_MEANS = "mean|average|avg|overall|summary|mittelwert|moyenne|promedio|среднее|平均[值値数]?|均值|평균"
_STATISTICS = r"median|min|max|minimum|maximum|sd|std|stdev|std\.? ?dev|sem|count|n|中位数|标准差|最[大小]值|计数|\d\d%"
_ENDING = (
    r"\.?(?:\s*[:：=(（].*|\s*\d+\s*[个条]\w*| \d+(?: \w+)?"
    r"| (?:of )?(?:all|count|number.*|(?:row|trial|event|contact|channel|electrode)s?\b.*))?"
)
_TOTAL, _SUMMARY, _STATISTIC = (
    re.compile(f"(?i)(?:{words}){_ENDING}")
    for words in (_TOTALS, f"{_TOTALS}|{_MEANS}", f"{_TOTALS}|{_MEANS}|{_STATISTICS}")
)
_NOTE = re.compile(
    r"(?i)[*†‡#%]+\s*\S+\s|[*†‡]+\s*[^\W\d]{4}|#\s|©|//|(?:notes?|n\.?b\.?|source|legend|comments?|remarks?)\s*:"
    r"|(?:exported|generated|created|printed|end of)\b|(?:注|备注|说明|来源)\s*[:：]|共\s*\d+|page \d"
    r"|[(\[]?\d+ (?:row|record|trial|event|contact|channel|electrode)s?\b"
)
_FENCE = re.compile(r"(?:```|~~~)+\s*\w*")
_RULE = re.compile(r"[-=_:+| ─━┼]*")
_LABEL_COLUMN = re.compile("(?i)label|type|value|word|condition|class|code|text|description|标签")
_SAMPLE_ROWS = 200


def is_summary_word(text: str) -> bool:
    return bool(_SUMMARY.fullmatch(text))


def _number(cell: str) -> float | None:
    value = parse_number(cell, ".")
    return parse_number(cell, ",") if value is None else value


def _first_cell(cells: list[str]) -> str:
    return cells[0] or next(cell for cell in cells if cell)


def _filled(cells: list[str]) -> dict[int, str]:
    return {place: cell for place, cell in enumerate(cells) if cell and cell.lower() != "n/a" and not is_absent(cell)}


def _is_prose(text: str) -> bool:
    return len(text.split()) >= 4 or len(re.findall("[一-鿿]", text)) >= 8


@dataclass
class _Columns:
    """What the columns hold, judged from the first rows."""

    numeric: set[int]
    prose: set[int]
    first: int

    @classmethod
    def of(cls, header: list[str], rows: list[Row]) -> "_Columns":
        balance: dict[int, int] = {}
        prose = set()
        for _, cells in rows[: max(10, min(_SAMPLE_ROWS, 2000 // len(header)))]:
            filled = _filled(cells)
            if len(filled) > 1 and not any(_number(cell) is not None for cell in filled.values()) and balance:
                continue  # a row of words alone says nothing against a column of numbers
            for place, cell in filled.items():
                is_aside = _STATISTIC.fullmatch(cell) or unit_in(cell) or (len(filled) == 1 and " " in cell)
                balance[place] = balance.get(place, 0) + (1 if _number(cell) is not None else 0 if is_aside else -1)
                if len(filled) > 1 and _is_prose(cell):
                    prose.add(place)
        first = min([*_filled(header), *balance], default=0)
        return cls({place for place, votes in balance.items() if votes > 0}, prose, first)


def data_rows(
    header: list[str], rows: list[Row], source: str, onset: int | None = None
) -> tuple[list[Row], dict[int, str]]:
    """The rows that hold data, and the unit of each column that a row under the header gives.

    `onset` is the index of a column of times. A row with a time is an event, whatever its label says.
    """
    skipped: dict[int, str] = {}
    rows = _without_layout(header, rows, skipped)
    columns, units = _Columns.of(header, rows), {}
    if onset is not None:
        columns.numeric -= {place for place, name in enumerate(header) if _LABEL_COLUMN.search(name)}
        columns.numeric.add(onset)
    if rows and (units := _units_of(rows[0][1], columns)):
        skipped[rows[0][0]], rows = "units", rows[1:]
    stop, statistics_seen = len(rows), False
    while stop > 1:
        line, cells = rows[stop - 1]
        statistics_seen |= any(is_summary_word(_first_cell(above)) for _, above in rows[max(stop - 8, 1) : stop])
        if _is_summary(cells, columns, onset, _STATISTIC if statistics_seen else _SUMMARY):
            skipped[line] = f"the summary {_first_cell(cells)[:30]!r}"
        elif _is_note(cells, columns):
            skipped[line] = f"the note {_first_cell(cells)[:30]!r}"
        elif onset is None or not _sums_up_events(rows, stop - 1, onset, source):
            break
        stop -= 1
    kept = []
    for line, cells in rows[:stop]:
        first = _first_cell(cells)
        if _TOTAL.fullmatch(first) and _is_summary(cells, columns, onset, _TOTAL) and _is_subtotal(cells, columns):
            skipped[line] = f"the summary {first[:30]!r}"
        elif first.startswith("#") and _is_comment(cells, header, columns):
            skipped[line] = f"the note {first[:30]!r}"
        else:
            kept.append((line, cells))
    if skipped:
        reasons = (f"{line} ({reason})" for line, reason in sorted(skipped.items()))
        decided("table", f"{source}: these rows hold no data, and were skipped: {listing(reasons)}.")
    return kept, units


def _without_layout(header: list[str], rows: list[Row], skipped: dict[int, str]) -> list[Row]:
    """The rows without code fences, the text outside them, rules, and the repeated headers of pasted tables."""
    kept: list[Row] = []
    outside = False
    for place, (line, cells) in enumerate(rows):
        first = _first_cell(cells)
        if _FENCE.fullmatch(first):
            skipped[line], outside = "a code fence", not outside
        elif cells == header:
            skipped[line], outside = "the header again", False
        elif _RULE.fullmatch(first) and _RULE.fullmatch("".join(cells)) and (place == 0 or len(first) > 2):
            skipped[line] = "a rule"
        elif outside and all(_number(cell) is None for cell in cells):
            skipped[line] = "text after the code fence"
        else:
            kept.append((line, cells))
    return kept


def _units_of(cells: list[str], columns: _Columns) -> dict[int, str]:
    """The units in a row that has a unit above a column of numbers, and no number."""
    filled = _filled(cells)
    units = {place: unit for place, cell in filled.items() if (unit := unit_in(cell))}
    if not units.keys() & columns.numeric or any(_number(cell) is not None for cell in filled.values()):
        return {}
    # A unit that is not known is passed on, so that a column of times or positions can be refused for it.
    return {place: units.get(place, cell) for place, cell in filled.items() if place in columns.numeric}


def _is_summary(cells: list[str], columns: _Columns, onset: int | None, words: re.Pattern[str]) -> bool:
    filled = _filled(cells)
    places = [place for place, cell in filled.items() if words.fullmatch(cell)]
    if not places:
        return False
    if places[0] in columns.numeric and places[0] in (min(filled), onset):
        return True
    if onset is not None:
        return onset not in filled or _number(filled[onset]) is None
    # A channel that is called `Mean` has a type or a label, as the other channels have.
    described = (place not in columns.numeric and not cell[0].isdigit() for place, cell in list(filled.items())[1:])
    return places[0] == min(filled) and not any(described)


def _is_subtotal(cells: list[str], columns: _Columns) -> bool:
    """Among the data, a row that is as full as the others may be a sentence or a channel that is called `total`."""
    filled = _filled(cells)
    has_gaps = not columns.numeric <= filled.keys()
    return has_gaps or min(filled) in columns.numeric or bool(re.match("(?i)sub|小", _first_cell(cells)))


def _is_comment(cells: list[str], header: list[str], columns: _Columns) -> bool:
    """`#3` can be a name or the number of a trial, and `#N/A` is a missing value."""
    filled = _filled(cells)
    if not filled or not filled[min(filled)].startswith("#") or re.fullmatch(r"#[A-Z/0]+[!?]", filled[min(filled)]):
        return False
    text = filled[min(filled)]
    if min(filled) in columns.numeric:
        return True
    is_short = len(cells) < len(header) or (text.startswith("# ") and bool(columns.numeric or len(header) == 1))
    return is_short and all(_number(cell) is None for cell in cells) and _number(text[1:]) is None


def _is_note(cells: list[str], columns: _Columns) -> bool:
    """Whether a row under the table is a remark. Its commas may have divided it into several cells."""
    filled = _filled(cells)
    if not filled or min(filled) > columns.first:
        return False
    place, text = min(filled), " ".join(filled.values())
    if any(_number(cell) is not None for column, cell in filled.items() if column in columns.numeric):
        return place in columns.numeric and bool(_NOTE.match(filled[place]))
    if _NOTE.match(filled[place]):
        return True
    if place in columns.numeric:
        return not text[0].isdigit() and (_is_prose(filled[place]) or (len(filled) == 1 and " " in text))
    is_sentence = text.endswith((".", "。", "!")) and " " in filled[place]
    return place not in columns.prose and (is_sentence or (len(filled) == 1 and _is_prose(text)))


def _sums_up_events(rows: list[Row], index: int, onset: int, source: str) -> bool:
    """Whether a last row that is labelled as a summary, and has an onset, holds the sums or means of the others."""
    line, cells = rows[index]
    word = next((cell for cell in cells if is_summary_word(cell)), None)
    if word is None:
        return False
    above = [_filled(row) for _, row in rows[:index] if not any(map(is_summary_word, row))]
    stated = {place: value for place, cell in _filled(cells).items() if (value := _number(cell)) is not None}
    aggregate = math.fsum if _TOTAL.fullmatch(word) else statistics.fmean
    earlier = {
        place: [number for row in above if (number := _number(row.get(place, ""))) is not None] for place in stated
    }
    if len(earlier.get(onset, [])) < 2:
        return False
    is_early = stated[onset] < max(earlier[onset])
    for place, value in stated.items():
        is_count = value == len(above) and (place != onset or is_early)
        if not is_count and not math.isclose(aggregate(earlier[place] or [0]), value, rel_tol=1e-3, abs_tol=0.006):
            return False
    could_be_chance = not is_early and len(stated) == 1 and len(above) == 2  # as with the onsets 1, 2, 3
    outcome = (
        "kept as an event. Remove it if it is none" if could_be_chance else "left out. Rename it if it is an event"
    )
    warn(f"{source}, line {line}: the numbers in the row {word!r} sum up the rows above it. It was {outcome}.")
    return not could_be_chance
