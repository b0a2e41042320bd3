"""Mandarin sentences from the frames of a CTC network over initials and finals."""

import copy
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Self

from neurozoo.data.mandarin.sentences import han_only
from neurozoo.errors import NeurozooError, unknown
from neurozoo.language.ctc.decoder import CtcDecoder, Words
from neurozoo.language.ctc.frames import BLANK
from neurozoo.language.ctc.ngrams import Ngrams
from neurozoo.language.ctc.search import CtcSearch
from neurozoo.language.hypothesis import Hypothesis
from neurozoo.language.mandarin.corpus import lines_of
from neurozoo.language.mandarin.ngram_model import BOUNDARY, NgramModel
from neurozoo.language.mandarin.syllables import FINALS, INITIALS, PARTS
from neurozoo.settings import Json

DEFAULT_SEARCH = CtcSearch(lm_weight=0.9, word_bonus=1.0, blank_penalty=0.0, beam_size=128, beam_margin=14.0)
_COLUMNS = (BLANK, *INITIALS, *FINALS)


class MandarinFrameDecoder(CtcDecoder):
    """Each character with one of its readings is a word of two tokens, an initial and a final. There are no gaps.

    Args:
        model: The n-gram model of characters.
        settings: The `search` and the allowed `characters` that were saved with the model, if any.
        save: Saves the model's checkpoint, given its folder, its card and those settings.
    """

    _full_stop = "。"

    def __init__(
        self, model: NgramModel, settings: Json, save: Callable[[str | os.PathLike[str], str, Json], None]
    ) -> None:
        ngrams = Ngrams.of(
            model.tokens, model.log_probabilities, model.n_children, model.log_backoffs, BOUNDARY, BOUNDARY
        )
        super().__init__(ngrams, model.characters.tolist(), DEFAULT_SEARCH.replace(**settings.get("search", {})))
        self._syllables: list[str] = model.syllables.tolist()
        self._allowed: str | None = settings.get("characters")
        self._save = save

    def with_vocabulary(self, words: Words) -> Self:
        """Allow only the characters of some words, in any order.

        Args:
            words: The words, as a list or a text file.

        Returns:
            A new decoder.
        """
        changed = copy.copy(self)
        changed._allowed = "".join(sorted(set(han_only("".join(lines_of(words))))))
        changed._trees, changed._forecasts = {}, {}
        return changed

    def with_words(self, words: Words) -> Self:
        """Refuse to add words, since this model has none: it writes character by character.

        Args:
            words: The words.
        """
        raise NeurozooError(
            "Words cannot be added to a Mandarin model, which writes character by character. "
            "To favour some words, give them to NgramDecoder.train as `words`."
        )

    def save_pretrained(self, path: str | os.PathLike[str], card: str = "") -> None:
        """Save the n-gram model with the vocabulary and the settings of this search.

        Args:
            path: The folder to write.
            card: Text to add to the folder's README. Use it to say where the training text came from.
        """
        self._save(path, card, {"search": self.search.to_json(), "characters": self._allowed})

    @cached_property
    def _readings(self) -> dict[str, list[int]]:
        tokens = defaultdict(list)
        for token, character in enumerate(self.words):
            tokens[character].append(token)
        return dict(tokens)

    def _meanings(self, columns: Sequence[str]) -> list[str]:
        for name in columns:
            if name not in _COLUMNS:
                raise unknown("column of initials and finals", name, _COLUMNS)
        return list(columns)

    def _spellings(self, tokens: Sequence[str]) -> Iterator[tuple[int, Sequence[str]]]:
        for token, (character, syllable) in enumerate(zip(self.words, self._syllables, strict=True)):
            if token != BOUNDARY and (self._allowed is None or character in self._allowed):
                yield token, PARTS[syllable]

    def _hypothesis(self, words: Sequence[int], score: float) -> Hypothesis:
        return Hypothesis("".join(self.words[word] for word in words), [self._syllables[word] for word in words], score)

    def _split(self, text: str) -> list[str]:
        return list(han_only(text))

    def _tokens_of(self, word: str) -> Sequence[int]:
        return self._readings.get(word, [])
