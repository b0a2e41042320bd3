"""The sentence decoder that needs no GPU: an n-gram model, and perhaps a small network beside it."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from neurozoo.checkpoints.catalogue import CATALOGUE, list_checkpoints
from neurozoo.checkpoints.folder import CARD, Checkpoint, new_checkpoint, read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.language.ctc.decoder import CtcDecoder
from neurozoo.language.ctc.frames import BLANK
from neurozoo.language.hypothesis import Hypothesis
from neurozoo.language.mandarin.character_network import CharacterNetwork
from neurozoo.language.mandarin.corpus import Text, clauses, lines_of, word_counts
from neurozoo.language.mandarin.decoder import SentenceDecoder
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.mandarin.frame_decoder import MandarinFrameDecoder
from neurozoo.language.mandarin.network_settings import NetworkTraining
from neurozoo.language.mandarin.ngram_model import NgramModel
from neurozoo.language.mandarin.ngram_search import IncrementalSearch, Search, syllable_numbers
from neurozoo.language.mandarin.smoothing import Smoothing, Tokenised, estimate
from neurozoo.language.probabilities import Table, as_frame
from neurozoo.settings import Json, check_names, lists_keywords
from neurozoo.storage import write_text

KIND = "sentence"
_NGRAM_FILE = "ngram.npz"
_NETWORK_FILE = "network.npz"


class NgramDecoder(SentenceDecoder):
    """Finds the characters with the highest sum of the classifiers' and a language model's log-probabilities.

    The language model is an n-gram model, or a mix of that and a small recurrent network.

    The classifiers' probabilities are taken as likelihoods, and `Calibration` can turn them into that. Get a decoder
    from `load_pretrained("sentence.mandarin")`, or from `NgramDecoder.train`.

    Args:
        model: The n-gram model.
        search: The settings of the search. Use `with_search` to change them.
        about: Facts about how the model was trained, which are saved with it.
        network: A character network for the tokens of `model`, which then has a share in the log-probabilities.
    """

    def __init__(
        self,
        model: NgramModel,
        search: Search | None = None,
        about: Json | None = None,
        network: CharacterNetwork | None = None,
    ) -> None:
        self.model, self.search, self.about, self.network = model, search or Search(), about or {}, network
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

    @lists_keywords(NetworkTraining)
    def with_network(self, text: Text, encoding: str | None = None, **settings: object) -> "NgramDecoder":
        """Train a character network, which then predicts together with the n-gram model. It replaces an earlier one.

        Args:
            text: A text file, or the sentences themselves. It is usually the text of the n-gram model.
            encoding: The encoding of the text file. By default it is detected.
            settings: The settings of the training, which are listed below.

        Returns:
            A new decoder with the same n-gram model.
        """
        from neurozoo.language.mandarin.network_training import train_network

        config, sentences = NetworkTraining(**settings), clauses(lines_of(text, encoding))
        network, perplexity = train_network(self.model, sentences, config)
        facts = {"training": config.to_json(), "clauses": len(sentences), "held_out_perplexity": perplexity}
        return self._changed(self.search, self.about | {"network": facts}, network)

    @lists_keywords(Search)
    def with_search(self, **settings: object) -> "NgramDecoder":
        """Change the settings of the search.

        Args:
            settings: The settings to change, which are listed below. The others keep their values in this decoder.

        Returns:
            A new decoder with the same model.
        """
        return self._changed(self.search.replace(**settings), self.about, self.network)

    def _changed(self, search: Search, about: Json, network: CharacterNetwork | None) -> "NgramDecoder":
        changed = NgramDecoder(self.model, search, about, network)
        changed._frame_settings = self._frame_settings
        return changed

    @property
    def for_frames(self) -> CtcDecoder:
        """The n-gram model alone as a decoder of the frames of a CTC network. That search has settings of its own."""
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
        return IncrementalSearch(self.model, self.search, self._syllables, self.network)

    def decode_all(self, sentences: Sequence[Evidence], n_best: int = 1) -> list[list[Hypothesis]]:
        search, results = self.incremental(), []
        for evidence in sentences:
            search.extend(evidence)
            results.append(search.finish(n_best))
        return results

    def save_pretrained(self, path: str | os.PathLike[str], card: str = "", ngram_in: str | None = None) -> None:
        """Save the decoder as a folder that `load_pretrained` opens.

        Args:
            path: The folder to write.
            card: Text to add to the folder's README. Use it to say where the training text came from.
            ngram_in: The name of a checkpoint that comes with neurozoo, and has this decoder's n-gram model. The
                folder then refers to that model, and holds no copy of it.
        """
        if ngram_in is not None:
            shipped = NgramModel.load(Path(_shipped(ngram_in), _NGRAM_FILE))
            if not np.array_equal(shipped.log_probabilities, self.model.log_probabilities):
                raise NeurozooError(f"{ngram_in} has another n-gram model than this decoder. Leave out ngram_in.")
        self._save(path, card, self._frame_settings, ngram_in)

    def _save(self, path: str | os.PathLike[str], card: str, frame_settings: Json, ngram_in: str | None = None) -> None:
        optional = {name: value for name, value in {"frames": frame_settings, "ngram_in": ngram_in}.items() if value}
        with new_checkpoint(path, KIND, {"search": self.search.to_json(), "about": self.about, **optional}) as folder:
            if ngram_in is None:
                self.model.save(folder / _NGRAM_FILE)
            if self.network is not None:
                self.network.save(folder / _NETWORK_FILE)
            heading = "# Sentences from initials and finals"
            write_text(folder / CARD, f"{heading}\n\n{self._description(ngram_in)}\n\n{card}".strip() + "\n")

    def _description(self, ngram_in: str | None) -> str:
        model, network = self.model, self.network
        parts = [
            f"A {model.order}-gram model of {len(model.characters) - 1:,} characters and readings, with "
            f"{len(model.tokens) - 1:,} n-grams. Stretches of its training text can be read back from it.",
            ngram_in and f"It is stored in the checkpoint `{ngram_in}`, which comes with neurozoo.",
        ]
        if network is not None:
            parts.append(f"An LSTM with {network.n_parameters:,} weights predicts the next character together with it.")
        return " ".join(filter(None, parts))

    @classmethod
    def load(cls, folder: os.PathLike[str]) -> "NgramDecoder":
        """Open a decoder that `save_pretrained` wrote.

        Args:
            folder: The folder that it was saved in.

        Returns:
            The decoder, with the search settings that it was saved with.
        """
        checkpoint = read_checkpoint(folder, KIND)
        record, model = checkpoint.record, NgramModel.load(Path(ngram_checkpoint(checkpoint), _NGRAM_FILE))
        network = CharacterNetwork.load(Path(folder, _NETWORK_FILE)) if _NETWORK_FILE in record["files"] else None
        decoder = cls(model, Search(**record["search"]), record["about"], network)
        decoder._frame_settings = record.get("frames", {})
        return decoder


def ngram_checkpoint(checkpoint: Checkpoint) -> Checkpoint:
    """The checkpoint whose folder holds this one's n-gram model."""
    return _shipped(checkpoint.record["ngram_in"]) if "ngram_in" in checkpoint.record else checkpoint


def _shipped(name: str) -> Checkpoint:
    check_names("checkpoint", [name], list_checkpoints())
    checkpoint = read_checkpoint(CATALOGUE / name, KIND)
    return ngram_checkpoint(checkpoint)
