"""From characters or pinyin, however typed, to the labels that the papers decode."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, Literal

import pandas as pd

from neurozoo.data.labels import as_text, column_text, distinct
from neurozoo.data.mandarin.pinyin import NO_INITIAL, PLACES, split_syllable
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.settings import check_names

if TYPE_CHECKING:
    from opencc import OpenCC

Convention = Literal["strict", "spelling"]
LABELS = ["syllable", "initial", "final", "tone", "initial_8", "final_class"]

_TONE_MARKS = {"\u0304": "1", "\u0301": "2", "\u030c": "3", "\u0306": "3", "\u0300": "4"}
_HAN = re.compile("[\u3400-\u9fff\uf900-\ufaff]")
# The columns that labels may be derived from, the most trusted first.
_PINYIN_COLUMNS = ("pinyin", "拼音", "syllable")
_SOURCE_COLUMNS = (*_PINYIN_COLUMNS, "character", "char", "hanzi", "汉字", "字", "word", "text", "label", "value")


@cache
def _simplifier() -> "OpenCC":
    from opencc import OpenCC

    return OpenCC("t2s")


def simplified(text: str) -> str:
    """The text with traditional characters replaced by simplified ones."""
    return str(_simplifier().convert(text)) if _HAN.search(text) else text


def _split_tone(text: str) -> tuple[str, str | None]:
    """The letters and the tone of pinyin: `lǜ`, `lü4`, `lu:4` and `LV4` all give (`lv`, `4`)."""
    text = unicodedata.normalize("NFKD", text.strip().lower()).replace("ɑ", "a").replace("ɡ", "g")
    tones = [tone for mark, tone in _TONE_MARKS.items() if mark in text] + re.findall("[0-5]", text)
    letters = re.sub(f"[{''.join(_TONE_MARKS)}0-5]", "", text).replace("u\u0308", "v").replace("u:", "v")
    letters = re.sub("^([ln])ue$", r"\1ve", re.sub("^([jqxy])v", r"\1u", letters))
    if len(tones) > 1:
        return text, None
    return letters, tones[0].replace("0", "5") if tones else None


@cache
def _syllables() -> frozenset[str]:
    from pypinyin.pinyin_dict import pinyin_dict

    readings = {reading for readings in pinyin_dict.values() for reading in readings.split(",")}
    return frozenset(
        letters for letters, _ in map(_split_tone, readings) if letters.isascii() and split_syllable(letters)[1]
    )


def read_syllable(text: str) -> tuple[str, str | None] | None:
    """The toneless syllable and tone of one character or of its pinyin; None for anything else."""
    if _HAN.fullmatch(text.strip()):
        from pypinyin import Style, lazy_pinyin

        text = lazy_pinyin(simplified(text.strip()), Style.TONE3, neutral_tone_with_five=True)[0]
    syllable, tone = _split_tone(text[:20])
    return (syllable, tone) if syllable in _syllables() else None


def _labels_of_syllable(text: str | None, convention: Convention) -> list[str | None]:
    if text is None or (reading := read_syllable(text)) is None:
        return [None] * len(LABELS)
    syllable, tone = reading
    initial, final = split_syllable(syllable)
    place = next((number for number, members in enumerate(PLACES.values(), 1) if initial in members), 8)
    classes = [f"I{place}", {"i": "F2", "u": "F3", "v": "F4"}.get(final[0], "F1")]
    if convention == "spelling":
        initial = syllable[0] if syllable[0] in "yw" else initial
        final = final if final[0] == "v" else syllable.removeprefix("" if initial == NO_INITIAL else initial)
    return [syllable, initial, final, tone, *classes]


def mandarin_labels(words: Iterable[object], convention: Convention = "strict") -> pd.DataFrame:
    """Derive the syllable, initial, final and tone of Mandarin characters or pinyin.

    Args:
        words: Single characters or pinyin syllables. A character takes its most common reading, so give pinyin for
            any other reading.
        convention: With `strict`, as in the brain-to-text paper, `wo` has no initial (`-`) and the final `uo`. With
            `spelling`, as in MASD and SACM, it has the initial `w` and the final `o`. Both write ü as v.

    Returns:
        A table with a row per word, and the columns `syllable`, `initial`, `final`, `tone`, `initial_8` and
        `final_class`. The row is empty for a word that is not one character or one syllable.
    """
    check_names("convention", [convention], ["strict", "spelling"])
    texts = [as_text(word) for word in words]
    labels_of = {text: _labels_of_syllable(text, convention) for text in set(texts)}
    return pd.DataFrame([labels_of[text] for text in texts], columns=LABELS, dtype=object)


def _is_mandarin(table: pd.DataFrame, column: str) -> bool:
    values = distinct(column_text(table, column))
    # Pinyin alone is weak evidence: `a`, `long` and `run` are syllables too.
    marked = column in _PINYIN_COLUMNS or any(not value.isascii() or value[-1] in "1234" for value in values)
    sample = values[:500]
    return marked and bool(sample) and sum(read_syllable(value) is not None for value in sample) >= len(sample) / 2


def with_mandarin_labels(table: pd.DataFrame, source: str | bool, convention: Convention, file: str) -> pd.DataFrame:
    """The table with the labels that it lacks, derived from the column `source`.

    If `source` is True, the first column that holds Mandarin is used. If it is False, the table stays as it is.
    """
    if source is True:
        source = next((column for column in _SOURCE_COLUMNS if column in table and _is_mandarin(table, column)), False)
    if not isinstance(source, str):
        return table
    words = column_text(table, source)
    labels = mandarin_labels(words, convention).set_index(table.index)
    later_columns = _SOURCE_COLUMNS[_SOURCE_COLUMNS.index(source) + 1 :] if source in _PINYIN_COLUMNS else ()
    if characters := next(
        (column for column in later_columns if column in table and _is_mandarin(table, column)), None
    ):
        # Pinyin may be given only where a character has several readings, or without tones.
        usual_labels = mandarin_labels(table[characters], convention).set_index(table.index)
        agree = pd.isna(words) | (usual_labels["syllable"] == labels["syllable"])
        labels.loc[agree] = labels.loc[agree].where(labels.notna(), usual_labels)
    if labels["syllable"].isna().all():
        raise NeurozooError(
            f"{file}: {source!r} holds no single character or syllable: {listing(distinct(words))}. Set 'mandarin' to "
            "another column, or to false."
        )
    if unreadable := distinct(words[labels["syllable"].isna()]):
        warn(
            f"{file}: these values of {source!r} are not one syllable, and get no initial or final: "
            f"{listing(unreadable)}."
        )
    table = table.assign(**{name: labels[name] for name in LABELS if name not in table})
    if source == "syllable":
        table["syllable"] = labels["syllable"].where(labels["syllable"].notna(), table["syllable"])
    for column in {source, *_SOURCE_COLUMNS} & set(table.columns):
        texts = column_text(table, column)
        if (simplified_texts := [text and simplified(text) for text in texts]) != list(texts):
            table[column] = simplified_texts
    return table
