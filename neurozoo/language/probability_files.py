"""Sentences from tables of probabilities in files."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

import pandas as pd

from neurozoo.errors import NeurozooError
from neurozoo.io.tables import Table, read_table
from neurozoo.language.factory import find_method
from neurozoo.language.hypothesis import Hypothesis, check_n_best
from neurozoo.language.mandarin.evidence import Evidence, class_name
from neurozoo.language.mandarin.lexicon import Lexicon
from neurozoo.language.mandarin.syllable_search import BeamSearch
from neurozoo.language.mandarin.syllables import FINALS, INITIALS, TONES
from neurozoo.settings import Json, checked_arguments

KINDS = ("initial", "final", "tone")
_KNOWN_CLASSES = {*INITIALS, *FINALS, *TONES}
_NOT_A_CLASS = re.compile(r"sentence|trial|target|index|column_\d+|unnamed_\d+")
_NUMBER = r"[0-9.,]+$"
_FRACTION = r"[01]?[.,]\d|\d(\.\d+)?[eE]-"


def _is_header(names: list[str]) -> bool:
    classes = {*INITIALS, *FINALS}
    tones = [name for name in names if name in TONES]
    return len(set(tones)) == len(tones) > 3 or any(name in classes or name.startswith("p_") for name in names)


def _class_columns(table: Table, kind: str) -> dict[str, str]:
    """The class that each column of probabilities stands for. If some are called `p_CLASS`, only those count."""
    headings = {column: table.header.get(column, column).removeprefix("'") for column in table.cells}
    classes = {column: name[2:] for column, name in headings.items() if name.lower().startswith("p_")}
    if not classes:
        classes = {
            column: name for column, name in headings.items() if name == "-" or not _NOT_A_CLASS.fullmatch(column)
        }
    # A column with an unknown name and no numbers holds remarks. One with numbers is kept, to be reported as unknown.
    classes = {
        column: name
        for column, name in classes.items()
        if class_name(name) in _KNOWN_CLASSES or table.cells[column].str.match(_NUMBER, na=False).any()
    }
    # pypinyin writes "no initial" as empty text, which leaves that column without a name.
    if kind == "initial" and "-" not in classes.values():
        unnamed = [column for column in table.cells if column.startswith("column_") and column not in classes]
        classes |= {column: "-" for column in unnamed if table.cells[column].str.match(_FRACTION).any()}
    return classes


def _probabilities(table: Table, kind: str) -> tuple[pd.DataFrame, list[str]]:
    """The probabilities of one kind of class, and the name of the sentence that each row belongs to."""
    classes = _class_columns(table, kind)
    numbers = {column: table.numbers(column) for column in classes}
    frame = pd.DataFrame(numbers, table.cells.index).rename(columns=classes)
    if "target" in table.cells:
        frame = frame[table.cells["target"].str.lower() == kind].dropna(axis=1, how="all")
    names = table.cells["sentence"][frame.index] if "sentence" in table.cells else pd.Series("1", frame.index)
    # If each name appears only once, the cells were merged. Otherwise a row without a name is in no sentence.
    if names.dropna().is_unique and "target" not in table.cells:
        names = names.ffill()
    return frame.rename(columns=class_name), list(names.fillna(""))


def read_evidence(paths: Sequence[Path], tones: bool = False, **reading: str | None) -> list[tuple[str, Evidence]]:
    """Read the name and the evidence of each sentence.

    Args:
        paths: A file for each kind of class (initials, finals and perhaps tones), or one with a `target` column.
        tones: Whether the tones must be read too.
        reading: The `encoding`, `decimal` and `sheet` of the files.
    """
    wanted = "classes of initials, finals or tones"
    tables = [read_table(path, _is_header, wanted, find_onset=None, **reading) for path in paths]
    if len(tables) == 1 and "target" in tables[0].cells:
        tables *= 3 if tones else 2
    if len(tables) not in (2, 3) or (tones and len(tables) == 2):
        raise NeurozooError(
            "Give a table each of initials and finals, and a third of tones if you want to use them. "
            "Or give one table with a 'target' column, as `neurozoo predict` writes it."
        )
    frames, names_by_table = zip(*map(_probabilities, tables, KINDS), strict=True)
    files = " and ".join(dict.fromkeys(map(str, paths)))
    row_counts = [len(frame) for frame in frames]
    if len(set(row_counts)) > 1 or not row_counts[0]:
        raise NeurozooError(f"{files}: the tables need a row per character each, but have {row_counts} rows.")
    stated_names = [names for names, table in zip(names_by_table, tables, strict=True) if "sentence" in table.cells]
    sentence_of_row = stated_names[0] if stated_names else names_by_table[0]
    if any(names != sentence_of_row for names in stated_names):
        raise NeurozooError(
            f"{files}: the 'sentence' columns differ. Each row must belong to the same sentence in every table."
        )
    sentences = []
    for name, group in groupby(range(len(sentence_of_row)), key=lambda row: sentence_of_row[row]):
        if not name:
            continue
        rows = list(group)
        try:
            sentences.append((name, Evidence.of(*(frame.iloc[rows] for frame in frames))))
        except NeurozooError as error:
            raise NeurozooError(f"{files}, sentence {name}: {error}") from None
    if not sentences:
        raise NeurozooError(
            f"{files}: the column 'sentence' is empty. Fill it in, or remove it to read all rows as one sentence."
        )
    return sentences


def _pop_settings(settings: Json, names: Iterable[str]) -> Json:
    return {name: settings.pop(name) for name in names if name in settings}


def decode_files(
    paths: Sequence[Path], name: str, settings: Json, n_best: int, words: Path | None, tones: bool
) -> pd.DataFrame:
    """Decode the sentences in some files with the decoder called `name`, and return a row for each hypothesis."""
    check_n_best(n_best)
    reading = _pop_settings(settings, ("encoding", "decimal", "sheet"))
    # The n-gram decoder has a `width` and a `top_k` too, and does not use the search for candidates.
    search_names = () if name == "ngram" else ("width", "top_k", "n_candidates")
    search_settings = checked_arguments("setting", BeamSearch, _pop_settings(settings, search_names))
    method = find_method(name, **settings)
    labels, sentences = zip(*read_evidence(paths, tones, **reading), strict=True)
    if words is not None and name == "ngram":
        raise NeurozooError(
            "The ngram decoder takes its words from its model, so it cannot use a word list here. "
            "Give the list to `neurozoo language train` to make a model with those words."
        )
    has_tones = sentences[0].tones is not None
    lexicon = Lexicon.open(has_tones) if words is None else Lexicon.from_words(words, has_tones)
    decoded = method.build(BeamSearch(lexicon, **search_settings)).decode_all(sentences, n_best)
    rows = [
        (label, rank, hypothesis.text, " ".join(hypothesis.syllables), round(hypothesis.score, 2))
        for label, hypotheses in zip(labels, decoded, strict=True)
        for rank, hypothesis in enumerate(hypotheses or [Hypothesis("", [], -math.inf)], 1)
    ]
    return pd.DataFrame(rows, columns=["sentence", "rank", "text", "syllables", "score"])
