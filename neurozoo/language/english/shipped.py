"""Building `sentence.english` from an ARPA file and the CMU dictionary."""

import gzip
import math
from pathlib import Path

from pydantic import Field, PositiveInt

from neurozoo.errors import NeurozooError
from neurozoo.io.text import check_file, decode_all, read_text
from neurozoo.language.ctc.arpa import read_arpa
from neurozoo.language.ctc.pruning import STEP, pruned
from neurozoo.language.english.decoder import EnglishDecoder
from neurozoo.language.english.letter_rules import learn_rules
from neurozoo.language.english.pronunciations import MAX_BYTES, parse_entries
from neurozoo.language.english.text import words_of
from neurozoo.language.english.word_list import Pronunciation, WordList
from neurozoo.settings import Settings


class EnglishRecipe(Settings):
    """The recipe of an English model that is pruned from an ARPA file.

    Attributes:
        arpa: The ARPA file.
        dictionary: The vocabulary with its pronunciations, in the CMU format and compressed with gzip.
        notice: The file with the licence of both, which is copied to the model card.
        notice_ends_before: If the file goes on with the licences of other things, the words with which they begin.
        max_ngrams: The most n-grams to keep.
        unseen_probability: The probability of each word of the dictionary that the ARPA file lacks.
        card: The text of the model card.
    """

    arpa: str
    dictionary: str
    notice: str
    notice_ends_before: str | None = None
    max_ngrams: PositiveInt
    unseen_probability: float = Field(1e-8, gt=1e-11, lt=1)
    card: str = ""

    def train(self, folder: Path, out: Path, command: str) -> None:
        notice = read_text(folder / self.notice, MAX_BYTES)
        notice = notice.partition(self.notice_ends_before)[0] if self.notice_ends_before else notice
        entries = _read_dictionary(folder / self.dictionary)

        def plain_word(word: str) -> str | None:
            """`U.` becomes `u`. A word with a hyphen is left out, since it is decoded as two words."""
            parts = words_of(word)
            return parts[0] if len(parts) == 1 and parts[0] in entries and word[0] != "<" else None

        words, model = read_arpa(folder / self.arpa, plain_word)
        unseen = sorted(entries.keys() - set(words))
        log = round(math.log(self.unseen_probability) / STEP) * STEP
        model = pruned(model, self.max_ngrams - len(unseen))
        model = model.with_unigrams(dict.fromkeys(range(len(words), len(words) + len(unseen)), log))
        card = f"{self.card}\n## Notice\n\n```text\n{notice.strip()}\n```\n\n## Command\n\n    {command}"
        rules = learn_rules({word: variants[0] for word, variants in entries.items()})
        word_list = WordList.of((word, entries.get(word, [])) for word in [*words, *unseen])
        EnglishDecoder(model, word_list)._save(out, card, rules)


def _read_dictionary(path: Path) -> dict[str, list[Pronunciation]]:
    check_file(path, MAX_BYTES)
    try:
        with gzip.open(path) as file:
            (text,) = decode_all([file.read(MAX_BYTES)])
    except (OSError, EOFError) as error:
        raise NeurozooError(f"{path} cannot be read as a file that is compressed with gzip: {error}.") from None
    entries = parse_entries(text.splitlines(), f"{path}, line")
    return {word: variants for word, variants in entries.items() if variants and words_of(word) == [word]}
