"""English sentences from the frames of any CTC network."""

import math
import os
import re
import string
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Self

from neurozoo.checkpoints.folder import CARD, new_checkpoint, read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.io.text import read_text
from neurozoo.language.ctc.arpa import read_arpa
from neurozoo.language.ctc.decoder import CtcDecoder, Words
from neurozoo.language.ctc.frames import BLANK, GAP
from neurozoo.language.ctc.ngrams import Ngrams
from neurozoo.language.ctc.search import CtcSearch
from neurozoo.language.english.pronunciations import (
    DICTIONARY_FILE,
    MAX_BYTES,
    MAX_LENGTH,
    RULES_FILE,
    look_up,
    read_entries,
    save_pairs,
)
from neurozoo.language.english.text import PHONEMES, words_of
from neurozoo.language.english.training import Text, estimate, read_sentences
from neurozoo.language.english.word_list import WordList
from neurozoo.language.hypothesis import Hypothesis
from neurozoo.storage import write_text

KIND = "english"
PUNCTUATION = frozenset('.,?!;:-"()')
ADDED_WORD_LOG = math.log(1e-5)  # about as common as the word at rank 6,000
_LETTERS = frozenset(string.ascii_lowercase + "'")
_NGRAMS_FILE = "ngrams.npz"


class EnglishDecoder(CtcDecoder):
    """Finds the English sentence that best fits the frames of a CTC network and a word n-gram model.

    The columns of the frames are `<blank>`, `|` for the gap between words, and either ARPAbet phonemes without stress
    or lower-case letters. A punctuation mark counts as a gap. Get a decoder from `load_pretrained("sentence.english")`,
    from `EnglishDecoder.from_arpa` or from `EnglishDecoder.train`.

    Args:
        model: The n-gram model.
        words: The word and the pronunciations of each token of the model.
        search: The settings of the search. Use `with_search` to change them.
    """

    words: WordList
    _full_stop = "."

    @classmethod
    def from_arpa(cls, path: str | os.PathLike[str], pronunciations: Words | None = None) -> Self:
        """Make a decoder from an n-gram model in the ARPA format.

        Args:
            path: The file, which may be compressed with gzip. Its words are changed to lower case.
            pronunciations: A mapping, or a file in the CMU format. For the words that it has, it takes the place of the
                CMU dictionary.

        Returns:
            A decoder with the default settings of the search.
        """
        words, model = read_arpa(Path(path).expanduser())
        if not any(map(_is_word, words)):
            raise NeurozooError(f"{path} has no English words.")
        return cls._with_entries(model, words, pronunciations)

    @classmethod
    def train(
        cls, text: Text, order: int = 3, pronunciations: Words | None = None, encoding: str | None = None
    ) -> Self:
        """Estimate a word n-gram model from English text, with modified Kneser-Ney smoothing.

        Args:
            text: A text file, or its lines. A sentence ends with its line, or with a full stop, `?` or `!`.
            order: The length of the longest n-gram, in words.
            pronunciations: A mapping, or a file in the CMU format. For the words that it has, it takes the place of the
                CMU dictionary.
            encoding: The encoding of the text file. By default it is detected.

        Returns:
            A decoder whose vocabulary is the words of the text.
        """
        words, model = estimate(read_sentences(text, encoding), order)
        return cls._with_entries(model, words, pronunciations)

    @classmethod
    def _with_entries(cls, model: Ngrams, words: Sequence[str], pronunciations: Words | None) -> Self:
        entries = {} if pronunciations is None else read_entries(pronunciations)
        said = ((word, entries.get(word) or look_up(word) if _is_word(word) else []) for word in words)
        return cls(model, WordList.of(said))

    def with_vocabulary(self, words: Words) -> Self:
        """Allow only some words. Those that the model lacks are added, as by `with_words`.

        Args:
            words: The words, as a list or a text file. Whole sentences may be given too.

        Returns:
            A new decoder.
        """
        source = "The vocabulary"
        if isinstance(words, str | os.PathLike):
            source, words = str(words), read_text(Path(words).expanduser(), MAX_BYTES).splitlines()
        allowed = dict.fromkeys(word for line in words for word in self._split(str(line)) if _is_word(word))
        if not allowed:
            raise NeurozooError(f"{source} holds no English words. The decoder needs at least one.")
        unknown_words = [word for word in allowed if word not in self._numbers]
        known = self.with_words(unknown_words) if unknown_words else self
        entries = (
            (word, [tuple(variant.split()) for variant in variants] or look_up(word)) if word in allowed else (word, [])
            for word, *variants in known.words.rows()
        )
        return self._changed(known.model, WordList.of(entries))

    def with_words(self, words: Words) -> Self:
        """Add words, such as family names. Each gets a probability of at least 1 in 100,000 without context.

        Args:
            words: A list of words, a mapping from each word to a pronunciation such as "N UW R OW", or a text file with
                a word on each line and perhaps its phonemes after it. A word without a pronunciation, or with None,
                gets the one in the dictionary or else a guess. A word that is known keeps its other pronunciations.

        Returns:
            A new decoder.
        """
        entries, logs, unigrams = self.words.entries(), {}, self.model.unigrams
        for word, variants in read_entries(words).items():
            token = self._numbers.get(word, len(entries))
            logs[token] = max(float(unigrams[token]), ADDED_WORD_LOG) if word in entries else ADDED_WORD_LOG
            entries[word] = list(dict.fromkeys([*variants, *entries.get(word, ())]) or look_up(word))
        return self._changed(self.model.with_unigrams(logs), WordList.of(entries.items()))

    def save_pretrained(self, path: str | os.PathLike[str], card: str = "") -> None:
        """Save the decoder, with its vocabulary and its settings, as a folder that `load_pretrained` opens.

        Args:
            path: The folder to write.
            card: Text to add to the folder's README. Use it to say where the training text came from.
        """
        self._save(path, card)

    def _save(self, path: str | os.PathLike[str], card: str, letter_rules: Mapping[str, str] | None = None) -> None:
        description = "English sentences from the frames of a CTC network."
        content = {"search": self.search.to_json(), "card": {"description": description}}
        with new_checkpoint(path, KIND, content) as folder:
            self.model.save(folder / _NGRAMS_FILE)
            self.words.save(folder / DICTIONARY_FILE)
            if letter_rules:
                save_pairs(folder / RULES_FILE, letter_rules)
            n_words = sum(len(row) > 1 for row in self.words.rows())
            summary = (
                f"# {description[:-1]}\n\nA {self.model.order}-gram model of {n_words:,} words, with "
                f"{len(self.model.tokens) - 1:,} n-grams. Stretches of its training text can be read back from it."
            )
            write_text(folder / CARD, f"{summary}\n\n{card}".strip() + "\n")

    @classmethod
    def load(cls, folder: os.PathLike[str]) -> Self:
        """Open a decoder that `save_pretrained` wrote.

        Args:
            folder: The folder that it was saved in.

        Returns:
            The decoder, with the vocabulary and the settings that it was saved with.
        """
        search = CtcSearch(**read_checkpoint(folder, KIND).record["search"])
        return cls(Ngrams.load(Path(folder, _NGRAMS_FILE)), WordList.load(Path(folder, DICTIONARY_FILE)), search)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {word: token for token, word in enumerate(self.words)}

    def _changed(self, model: Ngrams, words: WordList) -> Self:
        changed = type(self)(model, words, self.search)
        changed._rescoring = self._rescoring
        return changed

    def _meanings(self, columns: Sequence[str]) -> list[str]:
        units = [name for name in columns if name not in (BLANK, GAP) and name not in PUNCTUATION]
        in_phonemes = sum(name in PHONEMES for name in units) > sum(name in _LETTERS for name in units)
        for name in units:
            if name not in (PHONEMES if in_phonemes else _LETTERS):
                raise NeurozooError(
                    f"The frames have the unknown column {name!r:.40}. The columns must be {BLANK!r}, {GAP!r} for the "
                    "gap between words, and either ARPAbet phonemes without stress, such as 'AH', or lower-case "
                    "letters and punctuation. Phonemes and letters cannot be mixed."
                )
        if GAP not in columns:
            raise NeurozooError(f"The frames have no column {GAP!r}. Give that name to the gap between words.")
        return [GAP if name in PUNCTUATION else name for name in columns]

    def _spellings(self, tokens: Sequence[str]) -> Iterator[tuple[int, Sequence[str]]]:
        in_letters, has_apostrophe = not _LETTERS.isdisjoint(tokens), "'" in tokens
        for token, (word, *variants) in enumerate(self.words.rows()):
            if not in_letters:
                for variant in variants:
                    yield token, variant.split()
            elif variants:
                letters = word if _LETTERS.issuperset(word) else "".join(words_of(word))
                if letters := letters if has_apostrophe else letters.replace("'", ""):
                    yield token, letters

    def _hypothesis(self, words: Sequence[int], score: float) -> Hypothesis:
        return Hypothesis(" ".join(self.words[word] for word in words), [], score)

    def _split(self, text: str) -> list[str]:
        # A model from an ARPA file may have words such as `x-ray`, which stay whole.
        pieces = text.lower().split()
        return [word for piece in pieces for word in ([piece] if piece in self._numbers else words_of(piece))]

    def _tokens_of(self, word: str) -> Sequence[int]:
        return [self._numbers[word]] if word in self._numbers else []

    @staticmethod
    def _sentence_form(text: str) -> str:
        return re.sub(r"^[a-z]|\bi\b", lambda letter: letter[0].upper(), text)


def _is_word(word: str) -> bool:
    """Whether a token can be said. Markers such as `<unk>` and `[noise]` cannot."""
    return len(word) <= MAX_LENGTH and word[0] not in "<[+" and re.search("[a-z0-9]", word) is not None
