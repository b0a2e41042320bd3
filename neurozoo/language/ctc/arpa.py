"""Reading n-gram models in the ARPA format, which SRILM, KenLM and CMU Sphinx write."""

import gzip
import io
import math
import re
import zlib
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from neurozoo.errors import NeurozooError
from neurozoo.io.text import check_file, guess_encoding
from neurozoo.language.ctc.ngrams import Ngrams

START, END = "<s>", "</s>"
MAX_NGRAMS = 500_000_000
MAX_ORDER = 20
_MAX_LINE = 10_000
_MAX_PREAMBLE = 10_000  # lines before the header
_NEVER = -99.0  # how the format writes the log of 0

Lines = Iterator[tuple[int, str]]


@dataclass
class _Section:
    """The n-grams of one order. `tokens` has the shape (n-grams, order)."""

    tokens: np.ndarray
    logs: np.ndarray
    backoffs: np.ndarray

    def select(self, rows: np.ndarray) -> "_Section":
        return _Section(self.tokens[rows], self.logs[rows], self.backoffs[rows])

    def extended(self, tokens: np.ndarray, log: float) -> "_Section":
        logs, backoffs = np.full(len(tokens), log, dtype=np.float32), np.zeros(len(tokens), dtype=np.float32)
        return _Section(np.r_[self.tokens, tokens], np.r_[self.logs, logs], np.r_[self.backoffs, backoffs])


def is_arpa_name(path: Path) -> bool:
    """Whether a file is named as ARPA files usually are."""
    return path.suffix.lower() in (".arpa", ".lm", ".gz")


def read_arpa(path: Path, rename: Callable[[str], str | None] = str.lower) -> tuple[list[str], Ngrams]:
    """Read a plain or gzipped ARPA file, and give its words, the commonest first, and its n-grams.

    `rename` gives the name under which a word is kept, or None to leave it out. If several words get the same name, the
    commonest one is kept.
    """
    check_file(path)
    try:
        with path.open("rb") as file:
            opener = gzip.open if file.read(2) == b"\x1f\x8b" else open
        with opener(path, "rb") as stream:
            head = stream.read(4_000_000)
            encoding = guess_encoding(head[: head.rfind(b"\n") + 1] or head)
            stream.seek(0)
            text = io.TextIOWrapper(stream, encoding)
            written, sections = _parse(path, enumerate(iter(lambda: text.readline(_MAX_LINE), ""), 1))
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise NeurozooError(f"{path} cannot be read as an ARPA file: {error}. It may be damaged.") from None
    numbers: dict[str, int] = {}
    renumbered = np.full(len(written), -1, dtype=np.int32)
    for token in np.argsort(-sections[0].logs, kind="stable").tolist():
        word = written[token]
        name = word.lower() if word.lower() in (START, END) else rename(word)
        if name is not None and name not in numbers:
            renumbered[token] = numbers[name] = len(numbers)
    for order, section in enumerate(sections):
        section.tokens = renumbered[section.tokens]
        sections[order] = section.select((section.tokens >= 0).all(axis=1))
    for name, log in ((START, _NEVER), (END, 0.0)):  # a model without them says nothing about a sentence's ends
        if name not in numbers:
            sections[0] = sections[0].extended(np.array([[len(numbers)]], dtype=np.int32), log)
            numbers[name] = len(numbers)
    return list(numbers), _as_tree(path, sections, numbers[START], numbers[END])


def _parse(path: Path, lines: Lines) -> tuple[list[str], list[_Section]]:
    counts, heading = _read_header(path, lines)
    numbers: dict[str, int] = {}
    sections = []
    for order, count in enumerate(counts, 1):
        if heading != f"\\{order}-grams:":
            raise NeurozooError(f"{path} has no section \\{order}-grams: where its header promises one.")
        section, heading = _read_section(path, lines, order, count, numbers)
        sections.append(section)
    if heading != "\\end\\":
        raise NeurozooError(f"{path} does not have \\end\\ after its {len(counts)}-grams. It may be cut short.")
    return list(numbers), sections


def _read_header(path: Path, lines: Lines) -> tuple[list[int], str]:
    """The number of n-grams of each order, and the line that follows them."""
    preamble = (line for _, (_, line) in zip(range(_MAX_PREAMBLE), lines, strict=False))
    if not any(line.strip("\ufeff \t\n").lower() == "\\data\\" for line in preamble):
        raise NeurozooError(
            f"{path} is not an ARPA file: it has no line \\data\\. A binary model must be converted to ARPA text first."
        )
    counts: list[int] = []
    heading = ""
    for number, line in lines:
        if (heading := line.strip().lower()).startswith("\\"):
            break
        if match := re.fullmatch(rf"ngram\s+{len(counts) + 1}\s*=\s*(\d{{1,18}})", heading):
            counts.append(int(match[1]))
        elif heading:
            raise NeurozooError(f"{path}, line {number}: expected 'ngram {len(counts) + 1}=COUNT' in the ARPA header.")
    if not counts or not counts[0]:
        raise NeurozooError(f"The ARPA header of {path} lists no words. It needs a line such as 'ngram 1=5000'.")
    if sum(counts) > MAX_NGRAMS or len(counts) > MAX_ORDER:
        raise NeurozooError(f"{path} is past the limit of {MAX_NGRAMS:,} n-grams of order {MAX_ORDER}. Prune it first.")
    return counts, heading


def _read_section(path: Path, lines: Lines, order: int, count: int, numbers: dict[str, int]) -> tuple[_Section, str]:
    """The n-grams of one order, and the line that follows them. The words of order 1 are added to `numbers`."""
    tokens, logs, backoffs, heading = array("i"), array("f"), array("f"), ""
    number_of = numbers.__getitem__
    for number, line in lines:
        fields = line.split()
        if not fields:
            continue
        if fields[0][0] == "\\":
            heading = line.strip().lower()
            break
        try:
            log, backoff = float(fields[0]), float(fields[-1]) if len(fields) == order + 2 else 0.0
            if not (order < len(fields) <= order + 2 and log <= 1e-4 and backoff < -_NEVER):  # NaN fails too
                raise ValueError
            if order == 1:
                numbers.setdefault(fields[1], len(numbers))
            tokens.extend(map(number_of, fields[1 : order + 1]))
        except KeyError as error:
            raise NeurozooError(f"{path}, line {number}: the word {error} is not among the 1-grams.") from None
        except ValueError:
            raise NeurozooError(
                f"{path}, line {number}: {line.strip()!r:.80} is not an ARPA {order}-gram. It needs a log-probability "
                f"of at most 0, then {order} word(s), and then perhaps a back-off weight."
            ) from None
        logs.append(log)
        backoffs.append(backoff)
    if len(logs) != count:
        raise NeurozooError(
            f"{path} has {len(logs):,} {order}-grams, but its ARPA header says {count:,}. It may be cut short."
        )
    if order == 1 and len(numbers) < count:
        raise NeurozooError(f"{path} lists the same word twice among its 1-grams.")
    natural = (np.maximum(np.asarray(values), _NEVER) * np.float32(math.log(10)) for values in (logs, backoffs))
    return _Section(np.asarray(tokens).reshape(-1, order), *natural), heading


def _as_tree(path: Path, sections: list[_Section], start: int, end: int) -> Ngrams:
    width = len(sections[0].logs)
    keys: list[np.ndarray] = []  # for each order, sorted: the parent's place in the order below * width + the token
    while len(keys) < len(sections):
        section = sections[len(keys)]
        parents, orphans = np.zeros(len(section.logs), dtype=np.int64), np.zeros(len(section.logs), dtype=bool)
        for shorter, column in zip(keys, section.tokens.T, strict=False):
            wanted = parents * width + column
            parents = shorter.searchsorted(wanted)
            orphans |= np.r_[shorter, -1][parents] != wanted
        if orphans.any():  # some tools prune an n-gram and keep the longer ones that begin with it
            keys.pop()
            sections[len(keys)] = sections[len(keys)].extended(np.unique(section.tokens[orphans, :-1], axis=0), np.nan)
            continue
        unique, rows = np.unique(parents * width + section.tokens[:, -1], return_index=True)
        if len(unique) < len(parents):
            raise NeurozooError(f"{path} lists the same n-gram twice among its {len(keys) + 1}-grams.")
        sections[len(keys)] = section.select(rows)
        keys.append(unique)
    sizes = [1, *map(len, keys)]
    return Ngrams.of(
        np.concatenate([[0], *(level % width for level in keys)]),
        np.concatenate([[0], *(section.logs for section in sections)]),
        np.concatenate([np.bincount(level // width, minlength=size) for level, size in zip(keys, sizes, strict=False)]),
        np.concatenate([[0], *(section.backoffs for section in sections)]),
        start,
        end,
    )
