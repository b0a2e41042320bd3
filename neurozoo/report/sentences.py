"""Example sentences for the report, with the decoded words set under the true ones."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pandas as pd
from rapidfuzz.distance import Levenshtein

from neurozoo.data.mandarin.sentences import han_only

N_EXAMPLES = 5


@dataclass(frozen=True)
class Example:
    """`pairs` holds a true and a decoded word, or character in Chinese. One is empty where it has no counterpart."""

    subject: str
    pairs: list[tuple[str, str]]

    @property
    def errors(self) -> int:
        return sum(true != decoded for true, decoded in self.pairs)

    @property
    def length(self) -> int:
        return sum(bool(true) for true, _ in self.pairs)


def aligned(true: str, decoded: str) -> list[tuple[str, str]]:
    """An alignment with the fewest edits."""
    first, second = (list(text) if han_only(true) else text.split() for text in (true, decoded))
    return [
        pair
        for edit in Levenshtein.opcodes(first, second)
        for pair in zip_longest(
            first[edit.src_start : edit.src_end], second[edit.dest_start : edit.dest_end], fillvalue=""
        )
    ]


def spread_of_examples(sentences: pd.DataFrame) -> list[Example]:
    """Evenly from the lowest error rate to the highest, so that the examples flatter no decoder."""
    examples = [Example(row.subject, aligned(row.true, row.predicted)) for row in sentences.itertuples()]
    examples.sort(key=lambda example: example.errors / max(example.length, 1))
    return [examples[place] for place in np.unique(np.linspace(0, len(examples) - 1, N_EXAMPLES).round().astype(int))]
