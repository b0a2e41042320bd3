"""`neurozoo language train`: an n-gram model from a file of text in either language, or from an ARPA file."""

import re
from pathlib import Path

from neurozoo.data.mandarin.sentences import han_only
from neurozoo.io.text import read_text
from neurozoo.language.ctc.arpa import is_arpa_name
from neurozoo.language.english.decoder import EnglishDecoder
from neurozoo.language.mandarin.corpus import MAX_BYTES
from neurozoo.language.mandarin.ngram_decoder import NgramDecoder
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
            decoder = NgramDecoder.train(path, words, **settings)
            return decoder, f"{len(decoder.model.tokens) - 1:,} n-grams from {decoder.about['clauses']:,} clauses"
        check_names("setting", settings, ["order", "pronunciations", "encoding"])
        english = EnglishDecoder.train(path, **settings)
    english = english if words is None else english.with_words(words)
    return english, f"{len(english.model.tokens) - 1:,} n-grams of English words"


def _language_of(text: str) -> str:
    """A text is English if it has more than 20 English words for each Chinese character."""
    return "english" if len(re.findall("[A-Za-z]+", text)) > 20 * len(han_only(text)) else "mandarin"
