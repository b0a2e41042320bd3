"""The `sentences` key of a recipe, and finding the sentences among a cohort's trials."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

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
from neurozoo.settings import Settings
from neurozoo.storage import digest

_CHARACTER_COLUMNS = ("character", "char", "hanzi", "汉字", "字", "word", "text", "label")
_SYLLABLE_OF = {parts: syllable for syllable, parts in PARTS.items()}


@dataclass(frozen=True, eq=False)
class Sentence:
    """`rows` are places among the test trials."""

    subject: str
    rows: np.ndarray
    text: str


class Sentences(Settings):
    """`docs/sentences.md` describes each setting."""

    column: str = "sentence"
    characters: str | None = None
    decoders: list[dict[str, Any]] = Field(default=[{"name": "ngram"}], min_length=1)
    lexicon: Literal["open", "closed"] = "open"
    tones: bool = False
    calibrate: bool = True
    width: PositiveInt = 100
    top_k: PositiveInt = 50
    n_candidates: PositiveInt = 20

    @field_validator("decoders", mode="before")
    @classmethod
    def _written_out(cls, decoders: Any) -> Any:
        listed = [decoders] if isinstance(decoders, dict) else as_list(decoders)
        return [entry if isinstance(entry, dict) else {"name": entry} for entry in listed]

    def model_post_init(self, context: Any) -> None:
        if len(self.methods()) < len(self.decoders):
            raise NeurozooError("Two sentence decoders have one name. Give each a 'label'.")
        BeamSearch(Lexicon([["a"]]), self.width, self.top_k, self.n_candidates)

    @property
    def targets(self) -> list[str]:
        return ["initial", "final", "tone"][: 2 + self.tones]

    def methods(self) -> dict[str, Method]:
        return {
            str(entry.get("label") or entry.get("name")): find_method(
                **{k: v for k, v in entry.items() if k != "label"}
            )
            for entry in self.decoders
        }

    def key(self) -> str:
        return digest([self.to_json(), [method.key() for method in self.methods().values()]])

    def search(self, table: pd.DataFrame, tested: list[Sentence], test: np.ndarray) -> BeamSearch:
        if self.lexicon == "open":
            return BeamSearch(Lexicon.open(self.tones), self.width, self.top_k, self.n_candidates)
        units = syllables(table.iloc[test], self.tones)
        lexicon = Lexicon.closed([s.text for s in tested], self.tones, [units[s.rows].tolist() for s in tested])
        return BeamSearch(lexicon, self.width, self.top_k, self.n_candidates)

    def find(self, table: pd.DataFrame, test: np.ndarray) -> list[Sentence]:
        """A sentence is a run of one subject's trials in one task with one value in `column`."""
        classes = [distinct(column_text(table, target)) for target in self.targets]
        Evidence.of(*(dict.fromkeys(names, 1) for names in classes))
        characters = self._characters(table)
        keys = zip(
            *(column_text(table, c) if find_column(table, c) else [""] * len(table) for c in ("subject", "task")),
            strict=True,
        )
        names, places, found = (
            column_text(table, self.column),
            {row: place for place, row in enumerate(test.tolist())},
            [],
        )
        streams: dict[tuple[str, str], list[int]] = {}
        for row, key in enumerate(keys):
            streams.setdefault(key, []).append(row)
        for (subject, _), stream in streams.items():
            for name, run in groupby(stream, names.__getitem__):
                rows = list(run)
                if name is None or not (inside := [places[row] for row in rows if row in places]):
                    continue
                if wrong := [text for text in characters[rows] if len(han_only(text or "")) != 1]:
                    raise NeurozooError(
                        f"Each trial of sentence {name} needs one Chinese character; got {listing(wrong)}."
                    )
                text = simplified(han_only("".join(characters[rows])))
                if len(inside) < len(rows):
                    raise NeurozooError(
                        f"Only part of sentence {name} of subject {subject} is tested, or has labels. "
                        "Keep sentences whole: use the column protocol, or set 'group'."
                    )
                # Where the column holds the text itself, a sentence that is said twice running is two.
                repeats = len(text) // len(own) if (own := plain_text(name)) and not text.replace(own, "") else 1
                found += [Sentence(subject, part, text[: len(part)]) for part in np.split(np.array(inside), repeats)]
        if not found:
            raise NeurozooError(f"No test trial has a value in {self.column!r}, so there is no sentence to decode.")
        return found

    def _characters(self, table: pd.DataFrame) -> np.ndarray:
        for column in [self.characters] if self.characters else _CHARACTER_COLUMNS:
            if (self.characters or find_column(table, column)) and any(
                len(han_only(t or "")) == 1 for t in column_text(table, column)
            ):
                return column_text(table, column)
        raise NeurozooError("No column holds each trial's Chinese character. Name it in sentences.characters.")


def syllables(table: pd.DataFrame, tones: bool = False) -> np.ndarray:
    """Each trial's syllable, from the labels that the classifiers are scored on."""
    pairs = zip(*(map(class_name, column_text(table, column)) for column in ("initial", "final")), strict=True)
    spelled = np.array([_SYLLABLE_OF.get(pair, "?") for pair in pairs], dtype=object)
    return spelled + [class_name(tone) for tone in column_text(table, "tone")] if tones else spelled
