"""Words as a prefix tree of syllables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from neurozoo.data.mandarin.sentences import readings
from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.corpus import Text, clauses, lines_of, word_counts, words_of
from neurozoo.language.mandarin.syllables import NUMBER, SYLLABLES, tonal_syllables, without_tone


@dataclass(eq=False)
class Node:
    """The beginning of one or more words. Each syllable that can come next leads to a child."""

    children: dict[str, "Node"] = field(default_factory=dict)
    ends_word: bool = False


class Lexicon:
    """The words that a candidate of `BeamSearch` may be made of.

    Args:
        words: Each word as its syllables. Either none has a tone, as in `["ni", "hao"]`, or all have, as in
            `["ni3", "hao3"]`. A word that holds anything other than Mandarin syllables is left out.
        label: A few words that say which lexicon this is.
    """

    def __init__(self, words: Iterable[Sequence[str]], label: str = "own lexicon") -> None:
        self.root, self.label = Node(), label
        units: set[str] = set()
        for word in words:
            if word and all(without_tone(unit) in NUMBER for unit in word):
                node = self.root
                for unit in word:
                    node = node.children.setdefault(unit, Node())
                node.ends_word = True
                units.update(word)
        self.units = sorted(units)
        has_tone = {unit[-1].isdigit() for unit in units}
        if len(has_tone) != 1:
            raise NeurozooError("A lexicon needs words of Mandarin syllables, all with tones or all without.")
        self.tones = has_tone.pop()

    @classmethod
    def open(cls, tones: bool = False) -> "Lexicon":
        """Make the lexicon in which every syllable is a word.

        A full dictionary allows just the same sequences, because it also has a word for every single syllable.

        Args:
            tones: Whether the syllables have tones.

        Returns:
            The open lexicon.
        """
        return cls(([unit] for unit in (tonal_syllables() if tones else SYLLABLES)), "open lexicon")

    @classmethod
    def from_words(cls, words: Text, tones: bool = False) -> "Lexicon":
        """Make a lexicon from a word list in Chinese characters.

        Args:
            words: A text file with a word on each line, or the words themselves.
            tones: Whether the syllables have tones.

        Returns:
            The lexicon of those words.
        """
        return cls(_units_of(word, tones) for word in word_counts(words))

    @classmethod
    def closed(cls, sentences: Text, tones: bool = False, syllables: Sequence[Sequence[str]] = ()) -> "Lexicon":
        """Make the paper's lexicon, which has only the words of the sentences that are tested.

        The search then knows which words can occur, so its scores are higher than open text would give.

        Args:
            sentences: A text file of the test sentences, or the sentences themselves.
            tones: Whether the syllables have tones.
            syllables: For each sentence, the syllables that it was read with. By default they come from pypinyin.

        Returns:
            The closed lexicon.
        """
        words: list[list[str]] = []
        for index, clause in enumerate(clauses(lines_of(sentences))):
            units = iter(syllables[index] if syllables else _units_of(clause, tones))
            words += [[next(units) for _ in word] for word in words_of(clause)]
        return cls(words, "closed lexicon, cut from the test sentences")


def _units_of(text: str, tones: bool) -> list[str]:
    return [reading if tones else reading[:-1] for reading in readings(text)]
