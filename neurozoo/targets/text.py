"""Encoders of words."""

import gzip
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from neurozoo.data.mandarin.labels import read_syllable
from neurozoo.data.mandarin.pinyin import articulation, split_syllable
from neurozoo.errors import NeurozooError, listing
from neurozoo.storage import stable_digest
from neurozoo.targets.encoder import Encoder, Transformer
from neurozoo.targets.pretrained import loading


class Phonetic(Encoder):
    """The articulatory features of a Mandarin word's initials and finals, and its tones."""

    name: ClassVar[str] = "phonetic"

    def width(self) -> int:
        return len(self.encode(["a"])[0])

    def encode(self, items: Sequence[str]) -> list[np.ndarray]:
        return [np.mean([self._syllable(part, word) for part in self._parts(word)], axis=0) for word in items]

    @staticmethod
    def _parts(word: str) -> list[str]:
        return list(word) if all(character >= "\u3400" for character in word) else word.split()

    @staticmethod
    def _syllable(text: str, word: str) -> list[bool]:
        if (reading := read_syllable(text)) is None:
            raise NeurozooError(f"Phonetic features need Mandarin characters or pinyin, and {word!r} is neither.")
        onset, rhyme = articulation(*split_syllable(reading[0]))
        return [*onset.values(), *rhyme.values(), *(reading[1] == tone for tone in "1234")]


class Bert(Transformer):
    """The mean over a word's own tokens."""

    name: ClassVar[str] = "bert"
    usual_width: ClassVar[int] = 768
    model: str = "google-bert/bert-base-chinese"

    def encode(self, items: Sequence[str]) -> list[np.ndarray]:
        from transformers import AutoTokenizer

        with loading(self.folder):
            network, tokenizer = self._network(), AutoTokenizer.from_pretrained(self.folder, local_files_only=True)
            tokens = [tokenizer(word, return_tensors="pt", return_special_tokens_mask=True) for word in items]
            if strange := [
                w for w, own in zip(items, tokens, strict=True) if tokenizer.unk_token_id in own["input_ids"]
            ]:
                raise NeurozooError(f"The model {self.model} has no tokens for: {listing(strange)}.")
            own_tokens = [np.asarray(own.pop("special_tokens_mask")[0] == 0) for own in tokens]
            return [self._hidden(network, own)[kept].mean(axis=0) for own, kept in zip(tokens, own_tokens, strict=True)]


class _FromFile(Encoder):
    offline: ClassVar[bool] = False
    advice: ClassVar[str] = ""
    path: str

    @property
    def file(self) -> Path:
        if not (path := Path(self.path).expanduser()).is_file():
            raise NeurozooError(f"The {self.name} file {self.path} does not exist.{self.advice}")
        return path

    def source(self) -> str:
        return stable_digest(self.file)

    def _in_order(self, found: dict[str, np.ndarray], items: Sequence[str]) -> list[np.ndarray]:
        if missing := [word for word in items if word not in found]:
            raise NeurozooError(f"{self.path} has no vector for: {listing(missing)}.")
        return [found[word] for word in items]


class FastText(_FromFile):
    """Word vectors from fastText's text format, `.vec` or `.vec.gz`."""

    name: ClassVar[str] = "fasttext"
    advice: ClassVar[str] = " Fetch cc.zh.300.vec.gz from fasttext.cc, and set 'path' to it."
    path: str = "cc.zh.300.vec.gz"
    features: PositiveInt = 300

    def width(self) -> int:
        return self.features

    def encode(self, items: Sequence[str]) -> list[np.ndarray]:
        wanted, found = {word.encode(): word for word in items}, {}
        try:
            with (gzip.open if self.file.suffix == ".gz" else open)(self.file, "rb") as lines:
                for line in lines:
                    word, _, numbers = line.removeprefix(b"\xef\xbb\xbf").partition(b" ")
                    if word in wanted and len(values := numbers.split()) > 1:  # the first line holds two counts
                        found[wanted.pop(word)] = np.array(values, dtype=np.float32)
                    if not wanted:
                        break
        except (OSError, ValueError, EOFError) as error:
            raise NeurozooError(f"{self.path} is not a fastText .vec file: {error}") from None
        return self._in_order(found, items)


class Arrays(_FromFile):
    """Your own features: an `.npz` with an array for each word, (features,) or (features, frames)."""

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
        return max(map(len, self._read().values()), default=1)

    def encode(self, items: Sequence[str]) -> list[np.ndarray]:
        return self._in_order(self._read(), items)


class RandomCodes(Encoder):
    """A fixed random code for each word: a target that says which word it is, and nothing else."""

    name: ClassVar[str] = "random"
    features: PositiveInt = 120
    seed: NonNegativeInt = 0

    def width(self) -> int:
        return self.features

    def encode(self, items: Sequence[str]) -> list[np.ndarray]:
        return [np.random.default_rng([self.seed, zlib.crc32(w.encode())]).normal(size=self.features) for w in items]
