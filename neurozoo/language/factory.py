"""Sentence decoders by name, for recipes and the command line. What each needs is imported only when it is built."""

import os
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import PositiveFloat, PositiveInt

from neurozoo.checkpoints.catalogue import find_checkpoint
from neurozoo.checkpoints.folder import Checkpoint, read_checkpoint
from neurozoo.language.llm.remote import RemoteModel
from neurozoo.language.llm.two_stage import TwoStage
from neurozoo.language.mandarin.candidates import CandidateDecoder
from neurozoo.language.mandarin.decoder import SentenceDecoder
from neurozoo.language.mandarin.input_method import InputMethod
from neurozoo.language.mandarin.ngram_decoder import KIND, NgramDecoder
from neurozoo.language.mandarin.ngram_search import Search
from neurozoo.language.mandarin.syllable_search import BeamSearch
from neurozoo.settings import Settings, check_names

if TYPE_CHECKING:
    from neurozoo.language.llm.model import LanguageModel

Source = str | Path


class Method(Settings):
    def key(self) -> Any:
        """What the files that it reads hold. It raises if one is missing."""

    def build(self, search: BeamSearch) -> SentenceDecoder:
        raise NotImplementedError


class _WithModel(Method):
    download: bool = False
    device: str = "auto"

    def _key(self, model: Source) -> str:
        from neurozoo.language.llm.model import locate, model_digest

        return model_digest(locate(model, self.download))

    def _load(self, model: Source) -> "LanguageModel":
        return _language_model(os.fspath(model), self.device, self._key(model))


@lru_cache(maxsize=1)
def _language_model(model: str, device: str, key: str) -> "LanguageModel":
    from neurozoo.language.llm.model import LanguageModel

    return LanguageModel.load(model, device=device)


class _Ngram(_WithModel):
    model: Source = "sentence.mandarin"
    width: PositiveInt | None = None
    top_k: PositiveInt | None = None
    margin: PositiveFloat | None = None
    lm_weight: float | None = None
    rescore: Source | None = None
    weight: float = 0.5
    depth: PositiveInt = 10

    def key(self) -> Any:
        return [
            read_checkpoint(find_checkpoint(self.model), KIND).record["sha256"],
            self.rescore and self._key(self.rescore),
        ]

    def build(self, search: BeamSearch) -> SentenceDecoder:
        changes = self.model_dump(include=set(Search.model_fields), exclude_none=True)
        decoder = NgramDecoder.load(find_checkpoint(self.model)).with_search(**changes)
        if self.rescore is None:
            return decoder
        from neurozoo.language.llm.rescoring import Rescored

        return Rescored(decoder, self._load(self.rescore), self.weight, self.depth)


class _Ime(Method):
    method: Literal["dag", "hmm"] = "dag"

    def key(self) -> Any:
        return InputMethod(self.method).method

    def build(self, search: BeamSearch) -> SentenceDecoder:
        return CandidateDecoder(InputMethod(self.method), search)


class _Llm(_WithModel):
    model: Source
    top: PositiveInt | None = None
    batch_size: PositiveInt = 16

    def key(self) -> Any:
        return self._key(self.model)

    def build(self, search: BeamSearch) -> SentenceDecoder:
        from neurozoo.language.llm.generation import LocalModel

        return CandidateDecoder(TwoStage(LocalModel(self._load(self.model), self.batch_size), self.top), search)


class _Remote(Method):
    url: str
    model: str
    top: PositiveInt | None = None
    timeout: PositiveFloat = 120

    def key(self) -> Any:
        return RemoteModel(self.url, self.model).url

    def build(self, search: BeamSearch) -> SentenceDecoder:
        return CandidateDecoder(TwoStage(RemoteModel(self.url, self.model, self.timeout), self.top), search)


METHODS: dict[str, type[Method]] = {"ngram": _Ngram, "ime": _Ime, "llm": _Llm, "remote": _Remote}


def find_method(name: str = "ngram", **settings: Any) -> Method:
    check_names("sentence decoder", [name], METHODS)
    return METHODS[name](**settings)


def create_sentence_decoder(name: str = "ngram", search: BeamSearch | None = None, **settings: Any) -> SentenceDecoder:
    """`ngram`, or one that converts the candidates of `search`: `ime`, `llm` or `remote`."""
    return find_method(name, **settings).build(search or BeamSearch())


SENTENCE_KINDS = ("sentence", "llm")
"""The kinds of checkpoint that decode sentences from probabilities."""


def load_sentence_decoder(checkpoint: Checkpoint, device: str) -> SentenceDecoder:
    """The decoder that a checkpoint of one of `SENTENCE_KINDS` holds, with its default settings."""
    if checkpoint.kind == KIND:
        return NgramDecoder.load(checkpoint)
    from neurozoo.language.llm.generation import LocalModel
    from neurozoo.language.llm.model import LanguageModel

    return CandidateDecoder(TwoStage(LocalModel(LanguageModel.load(checkpoint, device=device))))
