"""`neurozoo language train`: an n-gram model from a file of text in either language, or from an ARPA file."""

import re
from pathlib import Path

from neurozoo.data.mandarin.sentences import han_only
from neurozoo.errors import NeurozooError
from neurozoo.io.text import read_text
from neurozoo.language.ctc.arpa import is_arpa_name
from neurozoo.language.english.decoder import EnglishDecoder
from neurozoo.language.mandarin.corpus import MAX_BYTES
from neurozoo.language.mandarin.network_settings import NetworkTraining
from neurozoo.language.mandarin.ngram_decoder import NgramDecoder
from neurozoo.language.mandarin.smoothing import Smoothing
from neurozoo.settings import Json, check_names

_SAMPLE = 1_000_000  # the characters from which the language is judged


def train_from_file(path: Path, words: Path | None, settings: Json) -> tuple[NgramDecoder | EnglishDecoder, str]:
    """Give the decoder, and a few words on what it holds. The setting `language` overrides the text's own look."""
    language = settings.pop("language", None)
    if is_arpa_name(path):
        check_names("setting", settings, ["pronunciations"])
        english = EnglishDecoder.from_arpa(path, **settings)
    else:
        language = language or _language_of(read_text(path, MAX_BYTES, settings.get("encoding"))[:_SAMPLE])
        check_names("language", [language], ["english", "mandarin"])
        if language == "mandarin":
            return _train_mandarin(path, words, settings)
        check_names("setting", settings, ["order", "pronunciations", "encoding"])
        english = EnglishDecoder.train(path, **settings)
    english = english if words is None else english.with_words(words)
    return english, f"{len(english.model.tokens) - 1:,} n-grams of English words"


def _train_mandarin(path: Path, words: Path | None, settings: Json) -> tuple[NgramDecoder, str]:
    check_names("setting", settings, ["encoding", "network", *Smoothing.model_fields, *NetworkTraining.model_fields])
    wants_network = settings.pop("network", False)
    of_network = {name: settings.pop(name) for name in NetworkTraining.model_fields if name in settings}
    if not isinstance(wants_network, bool):
        raise NeurozooError(f"The setting 'network' must be true or false; got {wants_network!r}.")
    if of_network and not wants_network:
        raise NeurozooError(f"The setting {next(iter(of_network))!r} is for the network. Set 'network' to true too.")
    NetworkTraining(**of_network)  # a wrong value is refused before anything is trained
    decoder = NgramDecoder.train(path, words, **settings)
    summary = f"{len(decoder.model.tokens) - 1:,} n-grams from {decoder.about['clauses']:,} clauses"
    if wants_network:
        return decoder.with_network(path, settings.get("encoding"), **of_network), f"a network and {summary}"
    return decoder, summary


def _language_of(text: str) -> str:
    """A text is English if it has more than 20 English words for each Chinese character."""
    return "english" if len(re.findall("[A-Za-z]+", text)) > 20 * len(han_only(text)) else "mandarin"
