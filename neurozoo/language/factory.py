"""Sentence decoders by name, for recipes and the command line. What each needs is imported only when it is built."""

import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import PositiveFloat, PositiveInt

from neurozoo.checkpoints.catalogue import find_checkpoint, names_checkpoint
from neurozoo.checkpoints.folder import Checkpoint, read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.io.text import check_file
from neurozoo.language.ctc.arpa import is_arpa_name
from neurozoo.language.ctc.decoder import CtcDecoder
from neurozoo.language.english.decoder import KIND as ENGLISH_KIND
from neurozoo.language.english.decoder import EnglishDecoder
from neurozoo.language.llm.remote import RemoteModel
from neurozoo.language.llm.two_stage import TwoStage
from neurozoo.language.mandarin.candidates import CandidateDecoder
from neurozoo.language.mandarin.decoder import SentenceDecoder
from neurozoo.language.mandarin.input_method import InputMethod
from neurozoo.language.mandarin.ngram_decoder import KIND, NgramDecoder, ngram_checkpoint
from neurozoo.language.mandarin.ngram_search import Search
from neurozoo.language.mandarin.syllable_search import BeamSearch
from neurozoo.settings import Settings, check_names
from neurozoo.storage import stable_digest

_Model = TypeVar("_Model")


class Method(Settings):
    """The settings of one kind of sentence decoder, from which the decoder can be built."""

    def key(self) -> object:
        """A JSON value that identifies the content of the files that the decoder reads. A missing file is an error."""
        return None

    def build(self, search: BeamSearch) -> SentenceDecoder:
        """Make the decoder. One that works from candidates gets them from `search`."""
        raise NotImplementedError


class _WithLanguageModel(Method):
    """A method that can use a language model on this machine.

    Attributes:
        download: Whether a language model that is not on this machine may be fetched from the hub.
        device: The device that the language model runs on, such as `cpu`, `cuda` or `auto`.
    """

    download: bool = False
    device: str = "auto"

    def _key(self, model: str | Path) -> str:
        from neurozoo.language.model_loading import locate, model_digest

        return model_digest(locate(model, self.download))

    def _load(self, model: str | Path, load: Callable[[str, bool, str], _Model]) -> _Model:
        return _cached_language_model(load, os.fspath(model), self.device, self._key(model))


@lru_cache(maxsize=1)
def _cached_language_model(load: Callable[[str, bool, str], Any], model: str, device: str, content_digest: str) -> Any:
    """The digest is an argument only so that a model whose files have changed is loaded again."""
    return load(model, False, device)


class _Ngram(_WithLanguageModel):
    """Searches syllables and characters together under an n-gram model.

    Attributes:
        model: The n-gram model, as a folder or the name of a checkpoint.
        width: How many extended sentences are kept after each character. None keeps the value saved with the model.
        top_k: The most characters that are tried at each position. None keeps the value saved with the model.
        margin: Characters whose log score is this far behind the best are mostly not tried. None keeps the value saved
            with the model.
        lm_weight: The factor on the language model's log-probabilities. None keeps the value saved with the model.
        network_share: The character network's share in them. None keeps the value saved with the model.
        network_width: How many sentences the network follows. None keeps the value saved with the model.
        rescore: A causal or masked language model that scores the best sentences again, as a folder, a GGUF file or a
            hub id.
        weight: The factor on the log-probabilities of the `rescore` model. A masked model has a default of its own.
        depth: How many of the best sentences are scored again. A masked model has a default of its own.
    """

    model: str | Path = "sentence.mandarin"
    width: PositiveInt | None = None
    top_k: PositiveInt | None = None
    margin: PositiveFloat | None = None
    lm_weight: float | None = None
    network_share: float | None = None
    network_width: PositiveInt | None = None
    rescore: str | Path | None = None
    weight: float = 0.5
    depth: PositiveInt = 10

    def key(self) -> object:
        return [
            read_checkpoint(find_checkpoint(self.model), KIND).record["sha256"],
            self.rescore and self._key(self.rescore),
        ]

    def build(self, search: BeamSearch) -> SentenceDecoder:
        changes = self.model_dump(include=set(Search.model_fields), exclude_none=True)
        decoder = NgramDecoder.load(find_checkpoint(self.model)).with_search(**changes)
        if self.rescore is None:
            return decoder
        from neurozoo.language.llm.model import LanguageModel
        from neurozoo.language.llm.rescoring import MASKED_DEFAULTS, Rescored
        from neurozoo.language.masked_model import load_scorer
        from neurozoo.language.model_loading import is_masked, locate

        given = self.model_dump(include={"weight", "depth"}, exclude_unset=True)
        if is_masked(locate(self.rescore, self.download)):
            return Rescored(decoder, self._load(self.rescore, load_scorer), **MASKED_DEFAULTS | given)
        return Rescored(decoder, self._load(self.rescore, LanguageModel.load), **given)  # `llm` may share this model


class _Ime(Method):
    """Types the first candidate into an input method.

    Attributes:
        method: Which of Pinyin2Hanzi's searches is used: `dag` goes through words, and `hmm` through characters.
    """

    method: Literal["dag", "hmm"] = "dag"

    def key(self) -> str:
        return InputMethod(self.method).method

    def build(self, search: BeamSearch) -> SentenceDecoder:
        return CandidateDecoder(InputMethod(self.method), search)


class _Llm(_WithLanguageModel):
    """A language model on this machine picks three candidates, and then writes the sentence.

    Attributes:
        model: The language model, as a folder, a GGUF file or a hub id.
        top: If it is given, the ranking is skipped, and this many of the first candidates are corrected.
        batch_size: How many prompts the model answers at once.
    """

    model: str | Path
    top: PositiveInt | None = None
    batch_size: PositiveInt = 16

    def key(self) -> str:
        return self._key(self.model)

    def build(self, search: BeamSearch) -> SentenceDecoder:
        from neurozoo.language.llm.generation import LocalModel
        from neurozoo.language.llm.model import LanguageModel

        model = LocalModel(self._load(self.model, LanguageModel.load), self.batch_size)
        return CandidateDecoder(TwoStage(model, self.top), search)


class _Remote(Method):
    """A language model on a server picks three candidates, and then writes the sentence.

    Attributes:
        url: The base URL of an OpenAI-compatible API. The candidates are sent there.
        model: The name of the model on that server.
        top: If it is given, the ranking is skipped, and this many of the first candidates are corrected.
        timeout: How many seconds to wait for each answer.
    """

    url: str
    model: str
    top: PositiveInt | None = None
    timeout: PositiveFloat = 120

    def key(self) -> str:
        return RemoteModel(self.url, self.model).url

    def build(self, search: BeamSearch) -> SentenceDecoder:
        return CandidateDecoder(TwoStage(RemoteModel(self.url, self.model, self.timeout), self.top), search)


METHODS: dict[str, type[Method]] = {"ngram": _Ngram, "ime": _Ime, "llm": _Llm, "remote": _Remote}


def find_method(name: str = "ngram", **settings: Any) -> Method:
    """Check the name and the settings of a sentence decoder, without loading anything."""
    check_names("sentence decoder", [name], METHODS)
    return METHODS[name](**settings)


def create_sentence_decoder(
    name: str = "ngram", search: BeamSearch | None = None, **settings: object
) -> SentenceDecoder:
    """Make a sentence decoder from its name and settings.

    Args:
        name: `ngram` searches syllables and characters together under an n-gram model. The others turn the candidates
            of `search` into characters: `ime` with an input method, `llm` with a language model on this machine, and
            `remote` with a language model on a server, to which the candidates are sent.
        search: The search that finds the candidates. By default it is `BeamSearch()`. `ngram` does not use it.
        settings: The settings of that decoder, which `docs/sentences.md` describes. `ngram` takes `model`, `width`,
            `top_k`, `margin`, `lm_weight`, `network_share`, `network_width`, `rescore`, `weight`, `depth`, `download`
            and `device`. `ime` takes `method`. `llm` takes `model`, `top`, `batch_size`, `download` and `device`.
            `remote` takes `url`, `model`, `top` and `timeout`.

    Returns:
        The decoder. Call its `decode` method on tables of probabilities.
    """
    return find_method(name, **settings).build(search or BeamSearch())


SENTENCE_KINDS = (KIND, ENGLISH_KIND, "llm")
"""The kinds of checkpoint that decode sentences from probabilities."""


def load_sentence_decoder(checkpoint: Checkpoint, device: str) -> SentenceDecoder | CtcDecoder:
    """The decoder that a checkpoint of one of `SENTENCE_KINDS` holds, with its default settings."""
    if checkpoint.kind == KIND:
        return NgramDecoder.load(checkpoint)
    if checkpoint.kind == ENGLISH_KIND:
        return EnglishDecoder.load(checkpoint)
    from neurozoo.language.llm.generation import LocalModel
    from neurozoo.language.llm.model import LanguageModel

    return CandidateDecoder(TwoStage(LocalModel(LanguageModel.load(checkpoint, device=device))))


def frame_decoder(model: str | os.PathLike[str]) -> CtcDecoder:
    """Load a decoder for the frames of a CTC network. The last two that were loaded are kept in memory.

    Args:
        model: The name of a checkpoint, such as `sentence.english` or `sentence.mandarin`, a checkpoint's folder, or an
            ARPA file of English words.

    Returns:
        The decoder, with the settings that it was saved with.
    """
    return _cached_frame_decoder(Path(_find_frame_model(model)).resolve(), frame_decoder_key(model))


def frame_decoder_key(model: str | os.PathLike[str]) -> str:
    """A hash of the files that `frame_decoder` would load. A missing file is an error."""
    source = _find_frame_model(model)
    return str(source.record["sha256"]) if isinstance(source, Checkpoint) else stable_digest(source)


def _find_frame_model(model: str | os.PathLike[str]) -> Checkpoint | Path:
    """The checkpoint, or the path of the ARPA file."""
    name = os.fspath(model)
    if not names_checkpoint(name):
        path = Path(name).expanduser()
        if is_arpa_name(path) or path.is_file():
            check_file(path)
            return path
    checkpoint = read_checkpoint(find_checkpoint(model))
    if checkpoint.kind not in (KIND, ENGLISH_KIND):
        raise NeurozooError(f"{name} is not an n-gram model. Use sentence.english, sentence.mandarin or an ARPA file.")
    # Frames are decoded without the character network, so results that were stored before it came are still valid.
    return checkpoint if "frames" in checkpoint.record else ngram_checkpoint(checkpoint)


@lru_cache(maxsize=2)
def _cached_frame_decoder(path: Path, content_digest: str) -> CtcDecoder:
    if path.is_file():
        return EnglishDecoder.from_arpa(path)
    checkpoint = read_checkpoint(path)
    return NgramDecoder.load(checkpoint).for_frames if checkpoint.kind == KIND else EnglishDecoder.load(checkpoint)
