"""The many ways in which an electrode table marks its bad channels."""

import re
import unicodedata

import numpy as np
import pandas as pd

from neurozoo.data.labels import column_text, distinct
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.decisions import decided


def _column_names(words: str) -> re.Pattern[str]:
    thing = "(?:ch|chan|channel|contact|electrode|elec|signal)s?"
    return re.compile(rf"(?:is_?|是否|marked_|{thing}_?)?(?:{words})(?:_?{thing}|_flag|_y_n|_yes_no|_0_1|_1_0)?")


_BAD_COLUMN = _column_names(
    "bads?|excluded?|reject(?:ed)?|noisy|broken|dead|ignored?|坏道|坏导|坏通道|坏电极|排除|剔除"
)
_GOOD_COLUMN = _column_names("good|ok|included?|usable|valid|keep|used?|可用|有效|保留")
_STATUS_COLUMN = _column_names("status|quality|good_bad|bad_good|(?:通道|信号|电极)?(?:状态|质量)")

_BAD = re.compile(
    r"(?:bad|poor|noisy|noise|flat|dead|broken|faulty|excluded?|reject(?:ed)?|unusable|invalid|disconnected"
    r"|artifacts?|artefacts?|not[ _](?:good|ok|usable))(?![a-z]).*|坏.*|损坏|差|异常|排除|剔除|不可用|无效|噪声"
)
_GOOD = re.compile(r"(?:good|ok|okay|fine|clean|normal|included?|usable|valid|keep)(?![a-z]).*|良?好|正常|可用|有效")
_YES = frozenset("1 1.0 true t yes y x × * ✓ ✔ √ 是 有 ja oui wahr vrai".split())
_NO = frozenset("0 0.0 false f no n ✗ ✘ 否 无 nein non falsch faux".split())
_EMPTY = frozenset(("", "n/a", "na", "nan", "none", "-", "--", "?", "unknown"))


def with_status(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """The table with `bad` or `good` in the column `status`, if any of its columns marks channels."""
    marks = {}
    for column in frame.columns:
        if any(names.fullmatch(column) for names in (_BAD_COLUMN, _GOOD_COLUMN, _STATUS_COLUMN)):
            cells = [unicodedata.normalize("NFKC", text or "").strip().lower() for text in column_text(frame, column)]
            marks[column] = _marked_bad(column, ["" if cell in _EMPTY else cell for cell in cells], source)
            if any(marks[column]):
                bad_names = listing(frame["name"][marks[column]])
                decided("channels", f"{source}: the column {column!r} marks these channels as bad: {bad_names}.")
    if not marks:
        return frame
    return frame.assign(status=np.where(np.any(list(marks.values()), axis=0), "bad", "good").tolist())


def _marked_bad(column: str, cells: list[str], source: str) -> list[bool]:
    if _BAD_COLUMN.fullmatch(column):  # any other text there is the reason
        return [bool(cell) and cell not in _NO and not _GOOD.fullmatch(cell) for cell in cells]
    if _GOOD_COLUMN.fullmatch(column):
        # Where only the good channels have a tick, the others are bad.
        only_ticks = any(cells) and all(cell in _YES for cell in cells if cell)
        bad_values = {""} if only_ticks else _NO | ({"x", "×"} if set(cells) & set("✓✔√") else set())
    else:
        bad_values = {"x", "×", "✗", "✘"} | _bad_flag(column, cells, source)
    known = {"", *_YES, *_NO}
    unclear = distinct(cell for cell in set(cells) - known if not _BAD.fullmatch(cell) and not _GOOD.fullmatch(cell))
    is_score = "quality" in column and all(re.fullmatch("[0-9.]+", cell) for cell in unclear)
    if unclear and not is_score:
        warn(
            f"{source}: the column {column!r} holds {listing(unclear, 5)}, which means neither good nor bad. Those "
            "channels are kept. Write 'bad' there to leave one out."
        )
    return [cell in bad_values or bool(_BAD.fullmatch(cell)) for cell in cells]


def _bad_flag(column: str, cells: list[str], source: str) -> set[str]:
    """Under `status`, 1 can mean good or bad. Most channels are good, so the rarer value is taken as bad."""
    flags = set(cells) - {""}
    if not flags or not flags <= (_YES | _NO) - set("x×✗✘✓✔√"):
        return set()
    n_yes = sum(cell in _YES for cell in cells)
    n_others = len(cells) - n_yes
    if len(set(cells)) == 1:
        return set()
    if n_yes == n_others:
        raise NeurozooError(
            f"it is unclear which of {listing(sorted(flags))} in the column {column!r} marks a bad channel. Call the "
            "column 'bad' or 'good'."
        )
    rarer = flags & (_YES if n_yes < n_others else _NO)
    if rarer:
        warn(
            f"{source}: {listing(sorted(rarer))} is the rarer value in the column {column!r}, so it was taken to mark "
            "a bad channel. Call the column 'bad' or 'good' to say which is meant."
        )
    return rarer
