"""The sentence decoder that needs no GPU."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from neurozoo.checkpoints.folder import CARD, new_checkpoint, read_checkpoint
from neurozoo.language.mandarin.corpus import Text, clauses, lines_of, word_counts
from neurozoo.language.mandarin.decoder import Hypothesis, SentenceDecoder
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.mandarin.ngram_model import NgramModel
from neurozoo.language.mandarin.ngram_search import IncrementalSearch, Search, syllable_numbers
from neurozoo.language.mandarin.smoothing import Smoothing, Tokenised, estimate
from neurozoo.storage import write_text

KIND = "sentence"
_WEIGHTS = "ngram.npz"


class NgramDecoder(SentenceDecoder):
    """Finds the characters with the highest sum of the classifiers' and an n-gram model's log-probabilities.

    The classifiers' probabilities are taken as likelihoods: `Calibration` makes them so.
    """

    def __init__(self, model: NgramModel, search: Search | None = None, about: dict[str, Any] | None = None) -> None:
        self.model, self.search, self.about = model, search or Search(), about or {}
        self._syllables = syllable_numbers(model)

    @classmethod
    def train(
        cls, text: Text, words: Text | None = None, encoding: str | None = None, **settings: Any
    ) -> "NgramDecoder":
        """From a text file or from sentences, and perhaps a word list. `settings` are those of `Smoothing`."""
        config, sentences = Smoothing(**settings), clauses(lines_of(text, encoding))
        listed = {} if words is None else word_counts(words)
        about = {"smoothing": config.to_json(), "clauses": len(sentences), "words": len(listed)}
        return cls(estimate(Tokenised.of(sentences, listed), config), about=about)

    def with_search(self, **settings: Any) -> "NgramDecoder":
        """The same model with another `width`, `top_k`, `margin` or `lm_weight`."""
        return NgramDecoder(self.model, self.search.replace(**settings), self.about)

    def incremental(self) -> IncrementalSearch:
        """A search to `feed` one character at a time."""
        return IncrementalSearch(self.model, self.search, self._syllables)

    def decode_all(self, sentences: Sequence[Evidence], n_best: int = 1) -> list[list[Hypothesis]]:
        search, results = self.incremental(), []
        for evidence in sentences:
            search.extend(evidence)
            results.append(search.finish(n_best))
        return results

    def save_pretrained(self, path: str | os.PathLike[str], card: str = "") -> None:
        """A folder for `load_pretrained`. `card` is added to its README: say there where the text came from."""
        with new_checkpoint(path, KIND, {"search": self.search.to_json(), "about": self.about}) as folder:
            self.model.save(folder / _WEIGHTS)
            write_text(
                folder / CARD,
                f"# Sentences from initials and finals\n\nA {self.model.order}-gram model of "
                f"{len(self.model.characters) - 1:,} characters and readings, with "
                f"{len(self.model.tokens) - 1:,} n-grams. "
                f"Stretches of its training text can be read back from it.\n\n{card}".strip()
                + "\n",
            )

    @classmethod
    def load(cls, folder: os.PathLike[str]) -> "NgramDecoder":
        record = read_checkpoint(folder, KIND).record
        return cls(NgramModel.load(Path(folder, _WEIGHTS)), Search(**record["search"]), record["about"])
