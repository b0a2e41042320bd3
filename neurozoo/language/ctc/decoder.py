"""What the decoders of frames have in common, in any language."""

import copy
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from rapidfuzz.distance import Levenshtein

from neurozoo.errors import NeurozooError
from neurozoo.language.ctc.frames import BLANK, NO_FRAMES, column_names, token_probabilities
from neurozoo.language.ctc.ngrams import Ngrams
from neurozoo.language.ctc.search import Beam, CtcSearch, word_forecasts
from neurozoo.language.ctc.tree import LexiconTree, build_tree
from neurozoo.language.ctc.tuning import MAX_BEAM, MAX_SENTENCES, best_settings
from neurozoo.language.hypothesis import Hypothesis, check_n_best
from neurozoo.settings import Json, lists_keywords

if TYPE_CHECKING:
    from neurozoo.language.causal_model import CausalModel
    from neurozoo.language.masked_model import MaskedModel

Words = str | os.PathLike[str] | Mapping[str, str | Sequence[str] | None] | Iterable[str]
UNKNOWN_LOG = math.log(1e-10)


class _Rescoring(NamedTuple):
    log_probabilities: Callable[[Sequence[str]], list[float]]
    weight: float
    depth: int


class CtcDecoder(ABC):
    """The base class of the decoders that turn the frames of a CTC network into a sentence.

    The score of a sentence is the log of the summed probability of all paths through the frames that spell it, plus
    `lm_weight` times its log-probability under the n-gram model, plus `word_bonus` for each word. A decoder never
    changes: each `with_` method returns a new one.

    Args:
        model: The n-gram model.
        words: The written form of each token of the model.
        search: The settings of the search. Use `with_search` to change them.
    """

    _full_stop: ClassVar[str]

    def __init__(self, model: Ngrams, words: Sequence[str], search: CtcSearch | None = None) -> None:
        self.model, self.words, self.search = model, words, search or CtcSearch()
        self._rescoring: _Rescoring | None = None
        self._trees: dict[tuple[str, ...], LexiconTree] = {}
        self._forecasts: dict[tuple[str, ...], np.ndarray] = {}

    def decode(self, frames: pd.DataFrame, n_best: int = 1) -> list[Hypothesis]:
        """Decode one sentence.

        Args:
            frames: Probabilities, with a row for each frame and a column for each token, in any order.
            n_best: The most sentences to return.

        Returns:
            At least one and up to `n_best` different sentences, the best first. A sentence without words is "".
        """
        check_n_best(n_best)
        search = self.incremental()
        search._advance(frames)
        return search.finish(n_best)

    def incremental(self) -> "IncrementalCtc":
        """Start decoding a sentence whose frames arrive a few at a time.

        Returns:
            A search. Call its `feed` method with each table of frames, and its `finish` method at the sentence's end.
        """
        return IncrementalCtc(self)

    @lists_keywords(CtcSearch)
    def with_search(self, **settings: object) -> Self:
        """Change the settings of the search.

        Args:
            settings: The settings to change, which are listed below. The others keep their values in this decoder.

        Returns:
            A new decoder with the same model.
        """
        changed = copy.copy(self)
        changed.search, changed._forecasts = self.search.replace(**settings), {}
        return changed

    def with_rescoring(
        self,
        model: "str | os.PathLike[str] | CausalModel | MaskedModel",
        weight: float = 0.5,
        depth: int = 20,
        download: bool = False,
        device: str = "auto",
    ) -> Self:
        """Let a causal or masked language model score the best sentences again. `save_pretrained` does not keep this.

        Args:
            model: A `LanguageModel`, or its folder, GGUF file or hub id, such as `openai-community/gpt2`.
            weight: The model's share in the language score, from 0 to 1. The n-gram model has the rest.
            depth: How many of the best sentences are scored again.
            download: Whether a model that is not on this machine may be fetched from the hub.
            device: The device that the model runs on, such as `cpu`, `cuda` or `auto`.

        Returns:
            A new decoder.
        """
        from neurozoo.language.masked_model import load_scorer

        check_n_best(depth)
        if not 0 <= weight <= 1:
            raise NeurozooError(f"The weight of the rescoring model must be from 0 to 1; got {weight!r}.")
        loaded = load_scorer(model, download, device) if isinstance(model, str | os.PathLike) else model
        written, full_stop = self._sentence_form, self._full_stop
        changed = copy.copy(self)
        changed._rescoring = _Rescoring(
            lambda texts: loaded.score([list(map(written, texts))], full_stop)[0], weight, depth
        )
        return changed

    def text_score(self, text: str) -> float:
        """Give the part of a sentence's score that does not depend on the frames.

        Args:
            text: The sentence. A word that the n-gram model lacks has the probability 1e-10.

        Returns:
            The weighted log-probability of the sentence, with any rescoring, plus the bonus for its words.
        """
        score = self.search.lm_weight * self._ngram_log(text) + self.search.word_bonus * len(self._split(text))
        return self._rescored([Hypothesis(text, [], score)])[0].score

    def choose_weights(self, frames: Sequence[pd.DataFrame], texts: Sequence[str], fixed: Collection[str] = ()) -> Json:
        """Choose the weights of the search on validation sentences. Never use test sentences.

        They are `lm_weight`, `word_bonus`, `blank_penalty`, and a `token_bonus` that favours the network's rare tokens.
        At most 100 evenly spaced sentences are decoded, at most 50 times each, with a beam of at most 256 and without
        rescoring. A weight keeps its present value unless another gives at least two errors fewer. All keep theirs if
        nearly every word is wrong.

        Args:
            frames: The frames of each sentence.
            texts: The true text of each sentence.
            fixed: The names of the weights that must not change. They are left out of the result.

        Returns:
            The weights with the fewest wrong words (characters, in Mandarin) that were found, for `with_search`.
        """
        if isinstance(texts, str) or len(frames) != len(texts) or not len(texts):
            raise NeurozooError("Choosing weights needs a list of tables of frames, and a list with the text of each.")
        pairs = list(zip(frames, map(self._split, texts), strict=True))
        rows = np.linspace(0, len(pairs) - 1, min(len(pairs), MAX_SENTENCES)).round().astype(int)
        sample = [pairs[row] for row in rows]

        def count_errors(weights: Json) -> int:
            decoder = self.with_search(**weights, beam_size=min(self.search.beam_size, MAX_BEAM))
            decoder._rescoring = None
            return sum(
                Levenshtein.distance(truth, self._split(decoder.decode(table)[0].text)) for table, truth in sample
            )

        n_words = sum(len(truth) for _, truth in sample)
        shares = pd.concat([self._token_table(table) for table, _ in sample]).mean().to_dict()
        return best_settings(count_errors, n_words, self.search, [fixed] if isinstance(fixed, str) else fixed, shares)

    @abstractmethod
    def with_vocabulary(self, words: Words) -> Self:
        """Allow only some words.

        Args:
            words: The words, as a list or a text file.

        Returns:
            A new decoder.
        """

    @abstractmethod
    def with_words(self, words: Words) -> Self:
        """Add words, such as family names.

        Args:
            words: A list, a mapping from each word to its pronunciation, or a text file.

        Returns:
            A new decoder.
        """

    @abstractmethod
    def save_pretrained(self, path: str | os.PathLike[str], card: str = "") -> None:
        """Save the decoder as a folder that `load_pretrained` opens.

        Args:
            path: The folder to write.
            card: Text to add to the folder's README. Use it to say where the training text came from.
        """

    @abstractmethod
    def _meanings(self, columns: Sequence[str]) -> list[str]:
        """Check the names of the columns, and give the token that each one counts as."""

    @abstractmethod
    def _spellings(self, tokens: Sequence[str]) -> Iterator[tuple[int, Sequence[str]]]:
        """Each word of the vocabulary with each of its different spellings, in the kind of tokens that is given."""

    @abstractmethod
    def _hypothesis(self, words: Sequence[int], score: float) -> Hypothesis:
        """Write out a sentence that the search found."""

    @abstractmethod
    def _split(self, text: str) -> list[str]:
        """The words of a text."""

    @abstractmethod
    def _tokens_of(self, word: str) -> Sequence[int]:
        """The tokens of the n-gram model that are written as this word."""

    @staticmethod
    def _sentence_form(text: str) -> str:
        """The text as a rescoring model expects a sentence to be written."""
        return text

    def _ngram_log(self, text: str) -> float:
        """The n-gram model's log-probability of a sentence, in its likeliest reading."""
        best: dict[tuple[int, ...], float] = {(self.model.start,): 0.0}
        for tokens in [*map(self._tokens_of, self._split(text)), [self.model.end]]:
            previous, best = best, {} if tokens else {(): max(best.values()) + UNKNOWN_LOG}
            for before, total in previous.items():
                for token in tokens:
                    key, log = (*before, token)[-self.model.order :], self.model.log_probability(before, token)
                    best[key] = max(best.get(key, -math.inf), total + log)
        return max(best.values())

    def _rescored(self, hypotheses: list[Hypothesis]) -> list[Hypothesis]:
        if self._rescoring is None:
            return hypotheses
        logs = self._rescoring.log_probabilities([hypothesis.text for hypothesis in hypotheses])
        factor = self.search.lm_weight * self._rescoring.weight
        rescored = [
            replace(hypothesis, score=hypothesis.score + factor * (log - self._ngram_log(hypothesis.text)))
            for hypothesis, log in zip(hypotheses, logs, strict=True)
        ]
        return sorted(rescored, key=lambda hypothesis: -hypothesis.score)

    def _token_table(self, frames: pd.DataFrame) -> pd.DataFrame:
        """The checked frames, with a column for each token of the search. The blank comes first."""
        meanings = self._meanings(column_names(frames))
        tokens = (BLANK, *sorted(set(meanings) - {BLANK}))
        return pd.DataFrame(token_probabilities(frames, meanings, tokens), columns=tokens)

    def _new_beam(self, tokens: tuple[str, ...]) -> Beam:
        if tokens not in self._trees:
            self._trees[tokens] = build_tree(self._spellings(tokens), tokens, self.model.unigrams)
        if tokens not in self._forecasts:
            self._forecasts[tokens] = word_forecasts(self._trees[tokens], self.search.lm_weight)
        return Beam(self.model, self._trees[tokens], self._forecasts[tokens], self.search)


class IncrementalCtc:
    """A search through frames that arrive a few at a time. Its result does not depend on how the frames are cut.

    Args:
        decoder: The decoder whose model and settings are used.
    """

    def __init__(self, decoder: CtcDecoder) -> None:
        self._decoder = decoder
        self._beam: Beam | None = None
        self._tokens: tuple[str, ...] = ()

    def feed(self, frames: pd.DataFrame) -> Hypothesis:
        """Search through the next frames.

        Args:
            frames: Probabilities, as for `decode`. The table may have no rows.

        Returns:
            The best sentence if the frames ended here, without rescoring. Later frames may change any of its words.
        """
        self._advance(frames)
        if self._beam is None:
            return Hypothesis("", [], 0.0)
        return self._decoder._hypothesis(*next(self._beam.sentences()))

    def finish(self, n_best: int = 1) -> list[Hypothesis]:
        """End the sentence, and get ready for the next one.

        Args:
            n_best: The most sentences to return.

        Returns:
            What `decode` gives for all the frames since the last `finish` or `reset`.
        """
        check_n_best(n_best)
        if self._beam is None:
            raise NeurozooError(NO_FRAMES)
        rescoring = self._decoder._rescoring
        by_text: dict[str, Hypothesis] = {}
        for words, score in self._beam.sentences():
            hypothesis = self._decoder._hypothesis(words, score)
            by_text.setdefault(hypothesis.text, hypothesis)
            if len(by_text) == max(n_best, rescoring.depth if rescoring else 1):
                break
        self.reset()
        return self._decoder._rescored(list(by_text.values()))[:n_best]

    def reset(self) -> None:
        """Forget the frames so far."""
        self._beam = None

    def _advance(self, frames: pd.DataFrame) -> None:
        table = self._decoder._token_table(frames)
        tokens, probabilities = tuple(table.columns), np.ascontiguousarray(table)
        if self._beam is not None and tokens != self._tokens:
            raise NeurozooError("These frames have other columns than the earlier frames of the same sentence.")
        if len(probabilities):
            self._beam, self._tokens = self._beam or self._decoder._new_beam(tokens), tokens
            self._beam.advance(probabilities * np.exp(self._decoder.search.bonuses(tokens)))
