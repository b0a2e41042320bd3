"""The beam search through a lexicon, and its settings."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from neurozoo.language.ctc.frames import BLANK
from neurozoo.language.ctc.ngrams import Ngrams
from neurozoo.language.ctc.tree import LexiconTree
from neurozoo.settings import Settings


class CtcSearch(Settings):
    """The settings of the search through frames.

    Attributes:
        lm_weight: The factor on the natural log-probability that the n-gram model gives a sentence.
        word_bonus: This is added to the score for each word. Raise it if words are missing.
        blank_penalty: This is taken from the log-probability of the blank in each frame.
        token_bonus: For any token, a number that is added to its log-probability in each frame.
        beam_size: The most beginnings of sentences that are kept after each frame.
        beam_margin: A beginning is dropped when its score is this far below the best one.
    """

    _later_fields = ("token_bonus",)

    lm_weight: float = Field(1.0, ge=0, le=20)
    word_bonus: float = Field(0.0, ge=-50, le=50)
    blank_penalty: float = Field(1.0, ge=-50, le=50)
    token_bonus: dict[str, Annotated[float, Field(ge=-50, le=50)]] = Field(default_factory=dict)
    beam_size: int = Field(256, ge=1, le=100_000)
    beam_margin: float = Field(22.0, gt=0)

    def bonuses(self, tokens: Sequence[str]) -> np.ndarray:
        """Give what is added to the log-probability of each token in each frame.

        Args:
            tokens: The names of the tokens, with the blank.
        """
        return np.array([self.token_bonus.get(token, 0) - self.blank_penalty * (token == BLANK) for token in tokens])


def word_forecasts(tree: LexiconTree, lm_weight: float) -> np.ndarray:
    """What the n-gram model may give the word that each node begins. It guides the pruning, and is in no score."""
    return np.maximum(tree.shares**lm_weight, 1e-35, dtype=np.float32)


class Beam:
    """The state of the search through one sentence. Making one imports numba."""

    def __init__(self, model: Ngrams, tree: LexiconTree, forecasts: np.ndarray, search: CtcSearch) -> None:
        from neurozoo.language.ctc import compiled

        self._compiled, self._model, self._tree, self._forecasts = compiled, model, tree, forecasts
        self._weights = (search.lm_weight, search.word_bonus, math.exp(-search.beam_margin))
        self._prefixes = np.zeros(max(search.beam_size, 2), dtype=compiled.PREFIX)
        self._prefixes[["blank", "rank", "word"]][0] = (1, 1, -1)
        capacity = 12 * search.beam_size + 4096
        self._candidates, self._ranks = np.empty(capacity, dtype=compiled.PREFIX), np.empty(capacity)
        self._table = np.full(2 ** (capacity.bit_length() + 1), -1, dtype=np.int32)
        self._records = np.full((capacity, model.order + 1), -1, dtype=np.int32)
        self._records[0, 2:3] = 1 + model.start
        self._n_prefixes, self._n_records, self._log_scale = 1, 1, 0.0

    def advance(self, frames: np.ndarray) -> None:
        """Search through more probabilities (frames, columns), with their bonuses. The blank is column 0."""
        while len(frames):
            n_used, self._n_prefixes, self._n_records, self._log_scale = self._compiled.advance(
                frames,
                self._tree,
                self._forecasts,
                self._model,
                self._weights,
                self._prefixes,
                self._n_prefixes,
                self._candidates,
                self._table,
                self._ranks,
                self._records,
                self._n_records,
                self._log_scale,
            )
            frames = frames[n_used:]
            if self._n_records + len(self._prefixes) + 2 > len(self._records):
                self._records = np.concatenate([self._records, np.empty_like(self._records)])

    def sentences(self) -> Iterator[tuple[list[int], float]]:
        """The words and score of each sentence if the frames end here, the best first. The search can still go on."""
        count = self._compiled.conclude(
            self._tree,
            self._model,
            self._weights,
            self._prefixes,
            self._n_prefixes,
            self._candidates,
            self._table,
            self._records,
        )
        endings = self._candidates[:count]
        for record, word, score in endings[np.argsort(-endings["rank"], kind="stable")][["record", "word", "rank"]]:
            words = [int(word)] if word >= 0 else []
            while record:
                record, word = self._records[record, :2].tolist()
                words.append(word)
            yield words[::-1], float(score) + self._log_scale
