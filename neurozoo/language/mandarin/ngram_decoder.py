"""The sentence decoder that needs no GPU."""

import os
from collections.abc import Sequence
from pathlib import Path

from neurozoo.checkpoints.folder import CARD, new_checkpoint, read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.language.ctc.decoder import CtcDecoder
from neurozoo.language.ctc.frames import BLANK
from neurozoo.language.hypothesis import Hypothesis
from neurozoo.language.mandarin.corpus import Text, clauses, lines_of, word_counts
from neurozoo.language.mandarin.decoder import SentenceDecoder
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.mandarin.frame_decoder import MandarinFrameDecoder
from neurozoo.language.mandarin.ngram_model import NgramModel
from neurozoo.language.mandarin.ngram_search import IncrementalSearch, Search, syllable_numbers
from neurozoo.language.mandarin.smoothing import Smoothing, Tokenised, estimate
from neurozoo.language.probabilities import Table, as_frame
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
        self._frame_settings: Json = {}
        self._frame_decoder: CtcDecoder | None = None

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
        changed = NgramDecoder(self.model, self.search.replace(**settings), self.about)
        changed._frame_settings = self._frame_settings
        return changed

    @property
    def for_frames(self) -> CtcDecoder:
        """The same model as a decoder of the frames of a CTC network. That search has settings of its own."""
        self._frame_decoder = self._frame_decoder or MandarinFrameDecoder(self.model, self._frame_settings, self._save)
        return self._frame_decoder

    def decode(
        self, initials: Table, finals: Table | None = None, n_best: int = 1, tones: Table | None = None
    ) -> list[Hypothesis]:
        """Decode one sentence, from a row for each character or from the frames of a CTC network.

        Args:
            initials: The probabilities of the initials, with a row for each character. Without `finals`, these are
                frames instead: their columns are `<blank>`, the initials and the finals, and `for_frames` decodes them.
            finals: The probabilities of the finals, with a row for each character.
            n_best: The most sentences to return.
            tones: The probabilities of the tones, if they are to be used. They cannot be used with frames.

        Returns:
            Up to `n_best` different sentences, the best first.
        """
        if finals is not None:
            return super().decode(initials, finals, n_best, tones)
        frames = as_frame(initials, "frame")
        if tones is not None or BLANK not in frames.columns:
            raise NeurozooError(
                f"Give a table of initials and a table of finals, or only a table of frames with a column {BLANK!r}."
            )
        return self.for_frames.decode(frames, n_best)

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
        self._save(path, card, self._frame_settings)

    def _save(self, path: str | os.PathLike[str], card: str, frame_settings: Json) -> None:
        content = {"search": self.search.to_json(), "about": self.about}
        with new_checkpoint(path, KIND, content | ({"frames": frame_settings} if frame_settings else {})) as folder:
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
        decoder = cls(NgramModel.load(Path(folder, _WEIGHTS)), Search(**record["search"]), record["about"])
        decoder._frame_settings = record.get("frames", {})
        return decoder
