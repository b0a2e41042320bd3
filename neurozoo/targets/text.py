"""Encoders of words."""

import codecs
import gzip
import sys
import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import ClassVar

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from neurozoo.data.mandarin.labels import read_syllable
from neurozoo.data.mandarin.pinyin import articulation, split_syllable
from neurozoo.errors import NeurozooError, listing
from neurozoo.storage import stable_digest
from neurozoo.targets.encoder import Encoder, Transformer
from neurozoo.targets.network import Network


class Phonetic(Encoder):
    """The articulatory features of a Mandarin word's initials and finals, and its tones."""

    name: ClassVar[str] = "phonetic"

    def width(self) -> int:
        return len(self.encode(["a"])[0])

    def encode(self, items: Sequence[str]) -> list[np.ndarray]:
        return [np.mean([self._features(syllable, word) for syllable in self._split(word)], axis=0) for word in items]

    @staticmethod
    def _split(word: str) -> list[str]:
        is_chinese = all(character >= "\u3400" for character in word)
        return list(word) if is_chinese else word.split()

    @staticmethod
    def _features(syllable: str, word: str) -> list[bool]:
        if (reading := read_syllable(syllable)) is None:
            raise NeurozooError(f"Phonetic features need Mandarin characters or pinyin, and {word!r} is neither.")
        onset, rhyme = articulation(*split_syllable(reading[0]))
        return [*onset.values(), *rhyme.values(), *(reading[1] == tone for tone in "1234")]


class Bert(Transformer):
    """The hidden states of BERT, averaged over a word's tokens. Special tokens are left out."""

    name: ClassVar[str] = "bert"
    item_kind: ClassVar[str] = "word"
    default_width: ClassVar[int] = 768
    default_depth: ClassVar[int] = 12
    model: str = "google-bert/bert-base-chinese"

    def _encode_each(self, network: Network, items: Sequence[str], layers: Sequence[int]) -> Iterator[list[np.ndarray]]:
        from transformers import AutoTokenizer

        if network.model.main_input_name != "input_ids":
            raise self._wrong_kind(network)
        tokenizer = AutoTokenizer.from_pretrained(network.folder, local_files_only=True)
        tokenised = {word: tokenizer(word, return_tensors="pt", return_special_tokens_mask=True) for word in items}
        is_word_token = {word: inputs.pop("special_tokens_mask")[0].numpy() == 0 for word, inputs in tokenised.items()}
        tokens = {word: inputs["input_ids"][0].tolist() for word, inputs in tokenised.items()}
        if unknown := [
            word for word in tokens if tokenizer.unk_token_id in tokens[word] or not is_word_token[word].any()
        ]:
            raise NeurozooError(
                f"The model {self.model} has no tokens for: {listing(unknown)}. "
                "Choose another model, or leave out those words."
            )
        limit = min(getattr(network.model.config, "max_position_embeddings", sys.maxsize), tokenizer.model_max_length)
        for word in items:
            if len(tokens[word]) > limit:
                raise NeurozooError(
                    f"The text that begins {word[:20]!r} has {len(tokens[word])} tokens, and the model {self.model} "
                    f"takes at most {limit}. Use a column of shorter texts."
                )
            yield [
                states[is_word_token[word]].mean(axis=0) for states in network.hidden_states(tokenised[word], layers)
            ]


class _FromFile(Encoder):
    """An encoder that looks each word up in a file.

    Attributes:
        path: The file that holds the features of the words.
    """

    needs_download: ClassVar[bool] = True
    advice: ClassVar[str] = ""
    path: str

    @property
    def file(self) -> Path:
        path = Path(self.path).expanduser()
        if not path.is_file():
            raise NeurozooError(f"The {self.name} file {self.path} does not exist.{self.advice}")
        return path

    def content_digest(self) -> str:
        return stable_digest(self.file)

    def _look_up(self, vectors: dict[str, np.ndarray], words: Sequence[str]) -> list[np.ndarray]:
        if missing := [word for word in words if word not in vectors]:
            raise NeurozooError(
                f"{self.path} has no vector for: {listing(missing)}. Use another file, or leave out those words."
            )
        return [vectors[word] for word in words]


class FastText(_FromFile):
    """Word vectors in the text format of fastText.

    Attributes:
        path: The `.vec` or `.vec.gz` file.
        features: How many numbers each vector has.
    """

    name: ClassVar[str] = "fasttext"
    advice: ClassVar[str] = " Fetch cc.zh.300.vec.gz from fasttext.cc, and set 'path' to it."
    path: str = "cc.zh.300.vec.gz"
    features: PositiveInt = 300

    def width(self) -> int:
        return self.features

    def encode(self, items: Sequence[str]) -> list[np.ndarray]:
        wanted = {word.encode(): word for word in items}
        vectors = {}
        open_file = gzip.open if self.file.suffix.lower() == ".gz" else open
        print(f"Looking up the fasttext features of {len(items)} words in {self.path}.", file=sys.stderr, flush=True)
        try:
            with open_file(self.file, "rb") as lines:
                for line in lines:
                    word, _, numbers = line.removeprefix(codecs.BOM_UTF8).partition(b" ")
                    if word in wanted and len(values := numbers.split()) > 1:  # the first line holds two counts
                        vectors[wanted.pop(word)] = np.array(values, dtype=np.float32)
                    if not wanted:
                        break
        except (OSError, ValueError, EOFError) as error:
            raise NeurozooError(f"{self.path} is not a fastText .vec file: {error}") from None
        return self._look_up(vectors, items)


class Arrays(_FromFile):
    """Features that you computed for each word.

    Attributes:
        path: An `.npz` file with an array named after each word, of shape (features,) or (features, frames).
    """

    name: ClassVar[str] = "arrays"

    def _read(self) -> dict[str, np.ndarray]:
        try:
            with np.load(self.file, allow_pickle=False) as arrays:
                return {word: np.atleast_1d(arrays[word]).astype(np.float32) for word in arrays.files}
        except NeurozooError:
            raise
        except Exception as error:
            raise NeurozooError(f"{self.path} is not an .npz of numeric arrays: {error}") from None

    def width(self) -> int:
        return _stored_width(self, self.content_digest())

    def encode(self, items: Sequence[str]) -> list[np.ndarray]:
        return self._look_up(self._read(), items)


@lru_cache
def _stored_width(encoder: Arrays, content_digest: str) -> int:
    """The digest is an argument only so that a file that has changed is read again."""
    return max(map(len, encoder._read().values()), default=1)


class RandomCodes(Encoder):
    """A fixed random code for each word: a target that says which word it is, and nothing else.

    Attributes:
        features: How many numbers each code has.
        seed: The seed of the codes.
    """

    name: ClassVar[str] = "random"
    features: PositiveInt = 120
    seed: NonNegativeInt = 0

    def width(self) -> int:
        return self.features

    def encode(self, items: Sequence[str]) -> list[np.ndarray]:
        generators = (np.random.default_rng([self.seed, zlib.crc32(word.encode())]) for word in items)
        return [rng.normal(size=self.features) for rng in generators]
