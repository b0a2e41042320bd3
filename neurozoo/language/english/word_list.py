"""The words of an n-gram model with their pronunciations, packed so that they take little memory."""

import gzip
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import overload

import numpy as np

Pronunciation = tuple[str, ...]


class WordList(Sequence[str]):
    """A line of UTF-8 text for each token of a model: its word, and a tab before each of its pronunciations.

    A word without a pronunciation is outside the vocabulary, and the decoder never writes it.
    """

    def __init__(self, lines: bytes) -> None:
        self._lines = lines
        self._starts = np.r_[0, np.flatnonzero(np.frombuffer(lines, dtype=np.uint8) == ord("\n")) + 1]

    @classmethod
    def of(cls, entries: Iterable[tuple[str, Iterable[Pronunciation]]]) -> "WordList":
        return cls("".join("\t".join([word, *map(" ".join, variants)]) + "\n" for word, variants in entries).encode())

    @classmethod
    def load(cls, path: Path) -> "WordList":
        return cls(gzip.decompress(path.read_bytes()))

    def save(self, path: Path) -> None:
        path.write_bytes(gzip.compress(self._lines, mtime=0))

    def rows(self) -> Iterator[list[str]]:
        """Each word, followed by its pronunciations as text."""
        return (line[:-1].decode().split("\t") for line in io.BytesIO(self._lines))

    def entries(self) -> dict[str, list[Pronunciation]]:
        """The pronunciations of each word, in the order of the tokens."""
        return {word: [tuple(variant.split()) for variant in variants] for word, *variants in self.rows()}

    @overload
    def __getitem__(self, token: int) -> str: ...
    @overload
    def __getitem__(self, token: slice) -> list[str]: ...
    def __getitem__(self, token: int | slice) -> str | list[str]:
        if isinstance(token, slice):
            return list(self)[token]
        return self._lines[self._starts[:-1][token] : self._starts[1:][token] - 1].partition(b"\t")[0].decode()

    def __iter__(self) -> Iterator[str]:
        return (row[0] for row in self.rows())

    def __len__(self) -> int:
        return len(self._starts) - 1
