"""Sentences from tables of probabilities in files."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import pandas as pd

from neurozoo.checkpoints.catalogue import find_checkpoint
from neurozoo.checkpoints.folder import read_checkpoint
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.tables import Table, read_table
from neurozoo.language.calibration import (
    SWITCHED_OFF,
    Calibration,
    calibration_note,
    mean_calibrations,
    stored_calibrations,
)
from neurozoo.language.carried_calibration import COLUMN, KINDS, from_cell
from neurozoo.language.factory import find_method
from neurozoo.language.hypothesis import Hypothesis, check_n_best
from neurozoo.language.mandarin.evidence import Evidence, class_name
from neurozoo.language.mandarin.lexicon import Lexicon
from neurozoo.language.mandarin.syllable_search import BeamSearch
from neurozoo.language.mandarin.syllables import FINALS, INITIALS, TONES
from neurozoo.settings import Json, checked_arguments

_KNOWN_CLASSES = {*INITIALS, *FINALS, *TONES}
_NOT_A_CLASS = re.compile(r"sentence|trial|target|index|column_\d+|unnamed_\d+")
_PAPERS_SEARCH = "The probabilities are not calibrated, because the paper's search takes them as they are."
_NUMBER = r"[0-9.,]+$"
_FRACTION = r"[01]?[.,]\d|\d(\.\d+)?[eE]-"


@dataclass(frozen=True)
class FileSentence:
    """A sentence's name and evidence, with the calibration that each kind of class was given."""

    name: str
    evidence: Evidence
    calibrations: dict[str, Calibration | None]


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


def _table_of(kind: str, tables: list[Table], expected: Table) -> Table:
    """Files that name their targets may come in any order."""
    return next((table for table in (expected, *tables) if (table.cells["target"].str.lower() == kind).any()), expected)


def _calibration_in(table: Table, lines: pd.Index) -> Calibration | None:
    """The calibration that stands in these lines, which are those of one sentence and one kind of class."""
    cells = table.cells[COLUMN][lines].dropna().unique() if COLUMN in table.cells else ()
    found = [from_cell(cell) for cell in cells]
    if any(other != found[0] for other in found):
        raise NeurozooError(
            f"The column {COLUMN!r} differs between its rows, so they come from different classifiers. "
            "Name one with --checkpoint, or use --no-calibrate."
        )
    return found[0] if found else None


def _checkpoint_calibrations(names: Sequence[str]) -> dict[str, Calibration]:
    members = []
    for name in names:
        stored = stored_calibrations(read_checkpoint(find_checkpoint(name)).record)
        members.append({target.lower(): found for target, found in stored.items() if target.lower() in KINDS})
        if not members[-1]:
            raise NeurozooError(
                f"The checkpoint {name} has no calibration of initials, finals or tones. "
                "If it is a classifier of those, give it one with decoder.calibrate(trials), and save it again."
            )
    return mean_calibrations(members)


def read_evidence(
    paths: Sequence[Path],
    tones: bool = False,
    calibrations: Mapping[str, Calibration | None] | None = None,
    **reading: str | None,
) -> list[FileSentence]:
    """Read the name and the evidence of each sentence.

    Args:
        paths: A file for each kind of class (initials, finals and perhaps tones), or one with a `target` column.
        tones: Whether the tones must be read too.
        calibrations: For some kinds of class, what takes the place of the calibration in the files. None applies none.
        reading: The `encoding`, `decimal` and `sheet` of the files.
    """
    wanted = "classes of initials, finals or tones"
    tables = [read_table(path, _is_header, wanted, find_onset=None, **reading) for path in paths]
    if len(tables) < 3 and all("target" in table.cells for table in tables):
        tables += tables[-1:] * ((3 if tones else 2) - len(tables))
    if len(tables) not in (2, 3) or (tones and len(tables) == 2):
        raise NeurozooError(
            "Give a table each of initials and finals, and a third of tones if you want to use them. "
            "Or give one table with a 'target' column, as `neurozoo predict` writes it."
        )
    if all("target" in table.cells for table in tables):
        tables = [_table_of(kind, tables, table) for kind, table in zip(KINDS, tables, strict=False)]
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
    sentences, given = [], calibrations or {}
    for kind, frame in zip(KINDS, frames, strict=False):
        priors = (given.get(kind) or Calibration()).priors
        if priors and (untrained := sorted(set(frame.columns) - set(map(class_name, priors)))):
            warn(
                f"{files}: these {kind}s are dropped, because the checkpoint was not trained on them: "
                f"{listing(untrained)}."
            )
    for name, group in groupby(range(len(sentence_of_row)), key=lambda row: sentence_of_row[row]):
        if not name:
            continue
        rows = list(group)
        try:
            used = {
                kind: given[kind] if kind in given else _calibration_in(table, frame.index[rows])
                for kind, table, frame in zip(KINDS, tables, frames, strict=False)
            }
            evidence = Evidence.of(*(frame.iloc[rows] for frame in frames), calibration=used)
            sentences.append(FileSentence(name, evidence, used))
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
    paths: Sequence[Path],
    name: str,
    settings: Json,
    n_best: int,
    words: Path | None,
    tones: bool,
    checkpoints: Sequence[str] = (),
    calibrate: bool = True,
) -> tuple[pd.DataFrame, str]:
    """Decode the sentences in some files with the decoder called `name`.

    The calibration comes from the `checkpoints`, or else from the files. Returns a row for each hypothesis, and a line
    that says whether the probabilities were calibrated.
    """
    check_n_best(n_best)
    reading = _pop_settings(settings, ("encoding", "decimal", "sheet"))
    # The n-gram decoder has a `width` and a `top_k` too, and does not use the search for candidates.
    search_names = () if name == "ngram" else ("width", "top_k", "n_candidates")
    search_settings = checked_arguments("setting", BeamSearch, _pop_settings(settings, search_names))
    method = find_method(name, **settings)
    calibrates = calibrate and name == "ngram"
    calibrations = _checkpoint_calibrations(checkpoints) if calibrates else dict.fromkeys(KINDS)
    sentences = read_evidence(paths, tones, calibrations, **reading)
    if words is not None and name == "ngram":
        raise NeurozooError(
            "The ngram decoder takes its words from its model, so it cannot use a word list here. "
            "Give the list to `neurozoo language train` to make a model with those words."
        )
    has_tones = sentences[0].evidence.tones is not None
    lexicon = Lexicon.open(has_tones) if words is None else Lexicon.from_words(words, has_tones)
    decoder = method.build(BeamSearch(lexicon, **search_settings))
    decoded = decoder.decode_all([sentence.evidence for sentence in sentences], n_best)
    rows = [
        (sentence.name, rank, hypothesis.text, " ".join(hypothesis.syllables), round(hypothesis.score, 2))
        for sentence, hypotheses in zip(sentences, decoded, strict=True)
        for rank, hypothesis in enumerate(hypotheses or [Hypothesis("", [], -math.inf)], 1)
    ]
    table = pd.DataFrame(rows, columns=["sentence", "rank", "text", "syllables", "score"])
    if calibrates:
        return table, _note(sentences)
    return table, _PAPERS_SEARCH if calibrate else SWITCHED_OFF


def _note(sentences: list[FileSentence]) -> str:
    n_calibrated = sum(any(sentence.calibrations.values()) for sentence in sentences)
    if any(sentence.calibrations != sentences[0].calibrations for sentence in sentences):
        return f"The probabilities of {n_calibrated} of {len(sentences)} sentences are calibrated, as their rows say."
    advice = "" if n_calibrated else " If their classifier has one, name it with --checkpoint."
    return calibration_note(sentences[0].calibrations) + advice
