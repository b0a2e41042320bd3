"""Words as a prefix tree of syllables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from neurozoo.data.mandarin.sentences import readings
from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.corpus import Text, clauses, lines_of, word_counts, words_of
from neurozoo.language.mandarin.syllables import NUMBER, SYLLABLES, tonal_syllables


@dataclass(eq=False)
class Node:
    children: dict[str, "Node"] = field(default_factory=dict)
    ends_word: bool = False


class Lexicon:
    """The words that a candidate may be made of, each as its syllables: `["ni", "hao"]`, or `["ni3", "hao3"]`."""

    def __init__(self, words: Iterable[Sequence[str]], label: str = "own lexicon") -> None:
        self.root, self.label = Node(), label
        units: set[str] = set()
        for word in words:
            if word and all(unit.rstrip("12345") in NUMBER for unit in word):
                node = self.root
                for unit in word:
                    node = node.children.setdefault(unit, Node())
                node.ends_word = True
                units.update(word)
        self.units = sorted(units)
        if len(toned := {unit[-1].isdigit() for unit in units}) != 1:
            raise NeurozooError("A lexicon needs words of Mandarin syllables, all with tones or all without.")
        self.tones = toned.pop()

    @classmethod
    def open(cls, tones: bool = False) -> "Lexicon":
        """Every syllable is a word. So it is in any full dictionary, whose longer words allow nothing more."""
        return cls(([unit] for unit in (tonal_syllables() if tones else SYLLABLES)), "open lexicon")

    @classmethod
    def from_words(cls, words: Text, tones: bool = False) -> "Lexicon":
        """From a word list in Chinese characters."""
        return cls(_units(readings(word), tones) for word in word_counts(words))

    @classmethod
    def closed(cls, sentences: Text, tones: bool = False, syllables: Sequence[Sequence[str]] = ()) -> "Lexicon":
        """The paper's lexicon, cut from the very sentences that are tested. The search then knows their words.

        `syllables` says how each sentence was read, in place of pypinyin.
        """
        words: list[list[str]] = []
        for number, clause in enumerate(clauses(lines_of(sentences))):
            units = iter(syllables[number] if syllables else _units(readings(clause), tones))
            words += [[next(units) for _ in word] for word in words_of(clause)]
        return cls(words, "closed lexicon, cut from the test sentences")


def _units(tonal: list[str], tones: bool) -> list[str]:
    return tonal if tones else [reading[:-1] for reading in tonal]
