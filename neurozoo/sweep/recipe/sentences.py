"""The `sentences` key of a recipe, and finding the sentences among a cohort's trials."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt, field_validator

from neurozoo.data.labels import as_list, column_text, distinct, find_column
from neurozoo.data.mandarin.labels import simplified
from neurozoo.data.mandarin.sentences import han_only, plain_text
from neurozoo.errors import NeurozooError, listing
from neurozoo.language.factory import Method, find_method
from neurozoo.language.mandarin.evidence import Evidence, class_name
from neurozoo.language.mandarin.lexicon import Lexicon
from neurozoo.language.mandarin.syllable_search import BeamSearch
from neurozoo.language.mandarin.syllables import PARTS
from neurozoo.settings import Json, Settings, entry_mapping
from neurozoo.storage import digest

_CHARACTER_COLUMNS = ("character", "char", "hanzi", "汉字", "字", "word", "text", "label")
_SYLLABLE_OF = {parts: syllable for syllable, parts in PARTS.items()}


@dataclass(frozen=True, eq=False)
class Sentence:
    """A sentence that a subject was tested on. `rows` are the positions of its trials among the test trials."""

    subject: str
    rows: np.ndarray
    text: str


class Sentences(Settings):
    """How the test trials of each run are decoded as sentences.

    Attributes:
        column: The column that says which sentence a trial belongs to.
        characters: The column that holds each trial's Chinese character. Without it, the usual names are tried.
        decoders: The sentence decoders. Each is a name, or a mapping of `name`, an optional `label` and settings.
        lexicon: The words that the paper's search knows. `open` is a general word list, and `closed` has only
            the words of the test sentences.
        tones: Whether to use the target `tone` as well as `initial` and `final`.
        calibrate: Whether `ngram` applies the calibration of each run's decoder.
        width: The beam width of the paper's search.
        top_k: How many of the likeliest syllables the paper's search tries for each character.
        n_candidates: How many candidate sentences the paper's search gives.
    """

    column: str = "sentence"
    characters: str | None = None
    decoders: list[Json] = Field(default=[{"name": "ngram"}], min_length=1)
    lexicon: Literal["open", "closed"] = "open"
    tones: bool = False
    calibrate: bool = True
    width: PositiveInt = 100
    top_k: PositiveInt = 50
    n_candidates: PositiveInt = 20

    @field_validator("decoders", mode="before")
    @classmethod
    def _write_out_decoders(cls, decoders: object) -> list[Json]:
        entries = [decoders] if isinstance(decoders, dict) else as_list(decoders)
        return [entry_mapping(entry) for entry in entries]

    def model_post_init(self, context: object) -> None:
        if len(self.methods()) < len(self.decoders):
            raise NeurozooError("Two sentence decoders have the same name. Give each a 'label'.")
        BeamSearch(Lexicon([["a"]]), self.width, self.top_k, self.n_candidates)  # it checks these three settings

    @property
    def targets(self) -> list[str]:
        return ["initial", "final", "tone"] if self.tones else ["initial", "final"]

    def methods(self) -> dict[str, Method]:
        """The sentence decoders by their labels."""
        methods = {}
        for entry in self.decoders:
            settings = {key: value for key, value in entry.items() if key != "label"}
            methods[str(entry.get("label") or entry.get("name"))] = find_method(**settings)
        return methods

    def key(self) -> str:
        """A hash of these settings and of the models that they name."""
        return digest([self.to_json(), [method.key() for method in self.methods().values()]])

    def search(self, table: pd.DataFrame, tested: list[Sentence], test: np.ndarray) -> BeamSearch:
        if self.lexicon == "open":
            return BeamSearch(Lexicon.open(self.tones), self.width, self.top_k, self.n_candidates)
        units = syllables(table.iloc[test], self.tones)
        texts = [sentence.text for sentence in tested]
        lexicon = Lexicon.closed(texts, self.tones, [units[sentence.rows].tolist() for sentence in tested])
        return BeamSearch(lexicon, self.width, self.top_k, self.n_candidates)

    def find(self, table: pd.DataFrame, test: np.ndarray) -> list[Sentence]:
        """The sentences among the rows `test` of a cohort's table."""
        classes = [distinct(column_text(table, target)) for target in self.targets]
        Evidence.of(*(dict.fromkeys(names, 1) for names in classes))  # it checks that the labels are parts of syllables
        characters = self._characters(table)
        test_positions = {row: position for position, row in enumerate(test.tolist())}
        sentences = []
        for subject, name, rows in self._consecutive_trials(table):
            positions = [test_positions[row] for row in rows if row in test_positions]
            if not positions:
                continue
            if invalid := [text for text in characters[rows] if not _is_one_character(text)]:
                raise NeurozooError(
                    f"Each trial of sentence {name} needs one Chinese character, but some have {listing(invalid)}."
                )
            if len(positions) < len(rows):
                raise NeurozooError(
                    f"Only part of sentence {name} of subject {subject} is tested, or has labels. "
                    "Keep sentences whole: use the column protocol, or set 'group'."
                )
            text = simplified(han_only("".join(characters[rows])))
            for part in np.split(np.array(positions), _count_repeats(name, text)):
                sentences.append(Sentence(subject, part, text[: len(part)]))
        if not sentences:
            raise NeurozooError(f"No test trial has a value in {self.column!r}, so there is no sentence to decode.")
        return sentences

    def _consecutive_trials(self, table: pd.DataFrame) -> Iterator[tuple[str, str, list[int]]]:
        """The subject, name and rows of each series of one subject's trials in one task with one value in `column`."""
        subjects, tasks = (
            column_text(table, column) if find_column(table, column) else [""] * len(table)
            for column in ("subject", "task")
        )
        names = column_text(table, self.column)
        rows_by_task: dict[tuple[str, str], list[int]] = {}
        for row, key in enumerate(zip(subjects, tasks, strict=True)):
            rows_by_task.setdefault(key, []).append(row)
        for (subject, _), task_rows in rows_by_task.items():
            for name, rows in groupby(task_rows, names.__getitem__):
                if name is not None:
                    yield subject, name, list(rows)

    def _characters(self, table: pd.DataFrame) -> np.ndarray:
        usual_columns = (column for column in _CHARACTER_COLUMNS if find_column(table, column))
        for column in [self.characters] if self.characters else usual_columns:
            texts = column_text(table, column)
            if any(map(_is_one_character, texts)):
                return texts
        raise NeurozooError(
            "No column holds each trial's Chinese character. Name the column that does in sentences.characters."
        )


def _is_one_character(text: str | None) -> bool:
    return len(han_only(text or "")) == 1


def _count_repeats(name: str, text: str) -> int:
    """How often a sentence was said in a row. That can be known only where its name is its text."""
    sentence = plain_text(name)
    if sentence and not text.replace(sentence, ""):
        return len(text) // len(sentence)
    return 1


def syllables(table: pd.DataFrame, tones: bool = False) -> np.ndarray:
    """Each trial's syllable, from the labels that the classifiers are scored on."""
    pairs = zip(*(map(class_name, column_text(table, column)) for column in ("initial", "final")), strict=True)
    spelled = np.array([_SYLLABLE_OF.get(pair, "?") for pair in pairs], dtype=object)
    return spelled + [class_name(tone) for tone in column_text(table, "tone")] if tones else spelled
