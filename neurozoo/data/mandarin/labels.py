"""From characters or pinyin, however typed, to the labels that the papers decode."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import Any, Literal

import pandas as pd

from neurozoo.data.labels import as_text, column_text, distinct
from neurozoo.data.mandarin.pinyin import NO_INITIAL, PLACES, split_syllable
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.settings import check_names

Convention = Literal["strict", "spelling"]
LABELS = ["syllable", "initial", "final", "tone", "initial_8", "final_class"]

_TONE_MARKS = {"\u0304": "1", "\u0301": "2", "\u030c": "3", "\u0306": "3", "\u0300": "4"}
_HAN = re.compile("[\u3400-\u9fff\uf900-\ufaff]")
_SOURCES = ("pinyin", "拼音", "syllable", "character", "char", "hanzi", "汉字", "字", "word", "text", "label", "value")


@cache
def _converter() -> Any:
    from opencc import OpenCC

    return OpenCC("t2s")


def simplified(text: str) -> str:
    return str(_converter().convert(text)) if _HAN.search(text) else text


def _spelled(text: str) -> tuple[str, str | None]:
    """`lǜ`, `lü4`, `lu:4` and `LV4` are all (`lv`, `4`)."""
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
        letters for letters, _ in map(_spelled, readings) if letters.isascii() and split_syllable(letters)[1]
    )


def read_syllable(text: str) -> tuple[str, str | None] | None:
    """The toneless syllable and tone of one character or of its pinyin; None for anything else."""
    if _HAN.fullmatch(text.strip()):
        from pypinyin import Style, lazy_pinyin

        text = lazy_pinyin(simplified(text.strip()), Style.TONE3, neutral_tone_with_five=True)[0]
    syllable, tone = _spelled(text[:20])
    return (syllable, tone) if syllable in _syllables() else None


def _labels(text: str | None, convention: Convention) -> list[str | None]:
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


def mandarin_labels(words: Iterable[Any], convention: Convention = "strict") -> pd.DataFrame:
    """A row of `LABELS` for each character or pinyin syllable, and an empty one for anything else.

    `strict` is the brain-to-text paper's convention, in which `wo` has no initial (`-`) and the final `uo`.
    `spelling` is MASD's and SACM's, in which it is `w` and `o`. Both write ü as v. A character takes its
    commonest reading; give pinyin for any other.
    """
    check_names("convention", [convention], ["strict", "spelling"])
    texts = [as_text(word) for word in words]
    known = {text: _labels(text, convention) for text in set(texts)}
    return pd.DataFrame([known[text] for text in texts], columns=LABELS, dtype=object)


def _is_mandarin(table: pd.DataFrame, column: str) -> bool:
    values = distinct(column_text(table, column))
    # Pinyin alone is weak evidence: `a`, `long` and `run` are syllables too.
    marked = column in _SOURCES[:3] or any(not value.isascii() or value[-1] in "1234" for value in values)
    return marked and sum(read_syllable(value) is not None for value in values[:500]) >= min(len(values), 500) / 2 > 0


def with_mandarin_labels(table: pd.DataFrame, source: str | bool, convention: Convention, file: str) -> pd.DataFrame:
    """The table with the labels that it lacks, from the column `source`; if True, from one that holds Mandarin."""
    if source is True:
        source = next((column for column in _SOURCES if column in table and _is_mandarin(table, column)), False)
    if not isinstance(source, str):
        return table
    words = column_text(table, source)
    labels = mandarin_labels(words, convention).set_index(table.index)
    later = _SOURCES[_SOURCES.index(source) + 1 :] if source in _SOURCES[:3] else ()
    if characters := next((column for column in later if column in table and _is_mandarin(table, column)), None):
        # Pinyin may be given only where a character has several readings, or without tones.
        usual = mandarin_labels(table[characters], convention).set_index(table.index)
        agree = pd.isna(words) | (usual["syllable"] == labels["syllable"])
        labels.loc[agree] = labels.loc[agree].where(labels.notna(), usual)
    if labels["syllable"].isna().all():
        raise NeurozooError(f"{file}: {source!r} holds no single character or syllable: {listing(distinct(words))}.")
    if others := distinct(words[labels["syllable"].isna()]):
        warn(
            f"{file}: these values of {source!r} are not one syllable, and get no initial or final: {listing(others)}."
        )
    table = table.assign(**{name: labels[name] for name in LABELS if name not in table})
    if source == "syllable":
        table["syllable"] = labels["syllable"].where(labels["syllable"].notna(), table["syllable"])
    for column in {source, *_SOURCES} & set(table.columns):
        texts = column_text(table, column)
        if (plain := [text and simplified(text) for text in texts]) != list(texts):
            table[column] = plain
    return table
