"""Sentences from tables of probabilities in files."""

import math
import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from neurozoo.errors import NeurozooError
from neurozoo.io.tables import Table, read_table
from neurozoo.language.factory import find_method
from neurozoo.language.mandarin.decoder import Hypothesis, check_n_best
from neurozoo.language.mandarin.evidence import Evidence, class_name
from neurozoo.language.mandarin.lexicon import Lexicon
from neurozoo.language.mandarin.syllable_search import BeamSearch
from neurozoo.language.mandarin.syllables import FINALS, INITIALS, TONES
from neurozoo.settings import checked_arguments

KINDS = ("initial", "final", "tone")
_KNOWN = {*INITIALS, *FINALS, *TONES}
_NO_CLASS = re.compile(r"sentence|trial|target|index|column_\d+|unnamed_\d+")


def _is_header(names: list[str]) -> bool:
    classes = {*INITIALS, *FINALS}
    numbered = [name for name in names if name in TONES]
    return len(set(numbered)) == len(numbered) > 3 or any(name in classes or name.startswith("p_") for name in names)


def _probabilities(table: Table, kind: str) -> tuple[pd.DataFrame, list[str]]:
    """One kind's rows, and each one's sentence. Where some columns are called `p_CLASS`, the others are no classes."""
    typed = {key: table.header.get(key, key).removeprefix("'") for key in table.cells}
    classes = {key: name[2:] for key, name in typed.items() if name.lower().startswith("p_")}
    classes = classes or {key: name for key, name in typed.items() if name == "-" or not _NO_CLASS.fullmatch(key)}
    classes = {  # without any column of remarks
        key: name
        for key, name in classes.items()
        if class_name(name) in _KNOWN or table.cells[key].str.match(r"[0-9.,]+$", na=False).any()
    }
    if kind == "initial" and "-" not in classes.values():  # pypinyin's name for no initial is empty
        unnamed = (key for key in table.cells if key.startswith("column_") and key not in classes)
        classes |= {key: "-" for key in unnamed if table.cells[key].str.match(r"[01]?[.,]\d|\d(\.\d+)?[eE]-").any()}
    frame = pd.DataFrame({key: table.numbers(key) for key in classes}, table.cells.index).rename(columns=classes)
    if "target" in table.cells:
        frame = frame[table.cells["target"].str.lower() == kind].dropna(axis=1, how="all")
    names = table.cells["sentence"][frame.index] if "sentence" in table.cells else pd.Series("1", frame.index)
    # A name that stands once is of merged cells. Otherwise a row without one is in no sentence.
    names = names.ffill() if names.dropna().is_unique and "target" not in table.cells else names
    return frame.rename(columns=class_name), list(names.fillna(""))


def read_evidence(paths: Sequence[Path], tones: bool = False, **reading: Any) -> list[tuple[str, Evidence]]:
    """Each sentence's name and evidence, from a file for each kind of class, or from one with a `target` column."""
    tables = [read_table(path, _is_header, "classes of initials, finals or tones", **reading) for path in paths]
    if len(tables) == 1 and "target" in tables[0].cells:
        tables *= 2 + tones
    if len(tables) not in (2, 3) or (tones and len(tables) == 2):
        raise NeurozooError(
            "Give a table each of initials, finals and, to use them, tones; or one with a 'target' column."
        )
    frames, names = zip(*map(_probabilities, tables, KINDS), strict=True)
    source, found = " and ".join(dict.fromkeys(map(str, paths))), []
    if len({len(frame) for frame in frames}) > 1 or not len(frames[0]):
        raise NeurozooError(
            f"{source}: need a row per character each, but have {[len(frame) for frame in frames]} rows."
        )
    named = [own for own, table in zip(names, tables, strict=True) if "sentence" in table.cells] or [names[0]]
    if any(own != named[0] for own in named):
        raise NeurozooError(f"{source}: the 'sentence' columns differ.")
    for name, places in groupby(range(len(named[0])), named[0].__getitem__):
        if not name:
            continue
        rows = list(places)
        try:
            found.append((name, Evidence.of(*(frame.iloc[rows] for frame in frames))))
        except NeurozooError as error:
            raise NeurozooError(f"{source}, sentence {name}: {error}") from None
    if not found:
        raise NeurozooError(f"{source}: the column 'sentence' is empty.")
    return found


def decode_files(
    paths: Sequence[Path], name: str, settings: dict[str, Any], n_best: int, words: Path | None, tones: bool
) -> pd.DataFrame:
    """A row for each of the best sentences."""
    check_n_best(n_best)
    reading = {key: settings.pop(key) for key in ("encoding", "decimal", "sheet") if key in settings}
    own = () if name == "ngram" else ("width", "top_k", "n_candidates")
    search = checked_arguments("setting", BeamSearch, {key: settings.pop(key) for key in own if key in settings})
    method, sentences = find_method(name, **settings), read_evidence(paths, tones, **reading)
    if words is not None and name == "ngram":
        raise NeurozooError("ngram takes its words from its model: give the list to `neurozoo language train`.")
    tones = sentences[0][1].tones is not None
    decoder = method.build(
        BeamSearch(Lexicon.open(tones) if words is None else Lexicon.from_words(words, tones), **search)
    )
    found = decoder.decode_all([evidence for _, evidence in sentences], n_best)
    rows = [
        (label, rank, hypothesis.text, " ".join(hypothesis.syllables), round(hypothesis.score, 2))
        for (label, _), own in zip(sentences, found, strict=True)
        for rank, hypothesis in enumerate(own or [Hypothesis("", [], -math.inf)], 1)
    ]
    return pd.DataFrame(rows, columns=["sentence", "rank", "text", "syllables", "score"])
