"""The sentence decoder that needs no GPU."""

import os
from collections.abc import Sequence
from pathlib import Path

from neurozoo.checkpoints.folder import CARD, new_checkpoint, read_checkpoint
from neurozoo.language.hypothesis import Hypothesis
from neurozoo.language.mandarin.corpus import Text, clauses, lines_of, word_counts
from neurozoo.language.mandarin.decoder import SentenceDecoder
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.mandarin.ngram_model import NgramModel
from neurozoo.language.mandarin.ngram_search import IncrementalSearch, Search, syllable_numbers
from neurozoo.language.mandarin.smoothing import Smoothing, Tokenised, estimate
from neurozoo.settings import Json, lists_keywords
from neurozoo.storage import write_text

KIND = "sentence"
_WEIGHTS = "ngram.npz"


class NgramDecoder(SentenceDecoder):
    """Finds the characters with the highest sum of the classifiers' and an n-gram model's log-probabilities.

    The classifiers' probabilities are taken as likelihoods, and `Calibration` can turn them into that. Get a decoder
    from `load_pretrained("sentence.mandarin")`, or from `NgramDecoder.train`.

    Args:
        model: The n-gram model.
        search: The settings of the search. Use `with_search` to change them.
        about: Facts about how the model was trained, which are saved with it.
    """

    def __init__(self, model: NgramModel, search: Search | None = None, about: Json | None = None) -> None:
        self.model, self.search, self.about = model, search or Search(), about or {}
        self._syllables = syllable_numbers(model)

    @classmethod
    @lists_keywords(Smoothing)
    def train(
        cls, text: Text, words: Text | None = None, encoding: str | None = None, **settings: object
    ) -> "NgramDecoder":
        """Estimate an n-gram model from Chinese text.

        Args:
            text: A text file, or the sentences themselves.
            words: A word list, as a file or its lines. Each line has a word, and may have its count after it.
            encoding: The encoding of the text file. By default it is detected.
            settings: The settings of the smoothing, which are listed below.

        Returns:
            A decoder with the new model.
        """
        smoothing, sentences = Smoothing(**settings), clauses(lines_of(text, encoding))
        word_list = {} if words is None else word_counts(words)
        summary = {"smoothing": smoothing.to_json(), "clauses": len(sentences), "words": len(word_list)}
        return cls(estimate(Tokenised.of(sentences, word_list), smoothing), about=summary)

    @lists_keywords(Search)
    def with_search(self, **settings: object) -> "NgramDecoder":
        """Change the settings of the search.

        Args:
            settings: The settings to change, which are listed below. The others keep their values in this decoder.

        Returns:
            A new decoder with the same model.
        """
        return NgramDecoder(self.model, self.search.replace(**settings), self.about)

    def incremental(self) -> IncrementalSearch:
        """Start decoding a sentence whose characters arrive one at a time.

        Returns:
            A search. Call its `feed` method for each character, and its `finish` method at the end of the sentence.
        """
        return IncrementalSearch(self.model, self.search, self._syllables)

    def decode_all(self, sentences: Sequence[Evidence], n_best: int = 1) -> list[list[Hypothesis]]:
        search, results = self.incremental(), []
        for evidence in sentences:
            search.extend(evidence)
            results.append(search.finish(n_best))
        return results

    def save_pretrained(self, path: str | os.PathLike[str], card: str = "") -> None:
        """Save the decoder as a folder that `load_pretrained` opens.

        Args:
            path: The folder to write.
            card: Text to add to the folder's README. Use it to say where the training text came from.
        """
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
        """Open a decoder that `save_pretrained` wrote.

        Args:
            folder: The folder that it was saved in.

        Returns:
            The decoder, with the search settings that it was saved with.
        """
        record = read_checkpoint(folder, KIND).record
        return cls(NgramModel.load(Path(folder, _WEIGHTS)), Search(**record["search"]), record["about"])
