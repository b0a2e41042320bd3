"""Rules that say how a letter sounds between its neighbours, learned from a pronouncing dictionary."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

Rules = Mapping[str, str]
"""From a letter with its neighbours to its sound: no phoneme, one, or two with a space between them."""

_REACH = 4  # the most neighbours on each side
_EDGE = "#" * _REACH
_WIDTHS = range(1, 2 * _REACH + 2)
_UNSEEN = (-3.0, -12.0, -13.0)  # the log-probability of a new sound of 0, 1 or 2 phonemes


def _window(padded: str, position: int, width: int) -> str:
    """A letter with its neighbours. As the width grows, they are added on the right and on the left in turn."""
    start = position + _REACH - (width - 1) // 2
    return padded[start : start + width]


def apply_rules(rules: Rules, word: str) -> tuple[str, ...]:
    """Give each letter the sound of the widest rule that fits it."""
    padded, phonemes = _EDGE + word + _EDGE, []
    for position in range(len(word)):
        windows = (_window(padded, position, width) for width in reversed(_WIDTHS))
        phonemes += next((rules[window] for window in windows if window in rules), "").split()
    return tuple(phonemes)


def learn_rules(pronunciations: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Find the commonest sound of each window of letters, and keep it where narrower windows say something else."""
    entries = list(pronunciations.items())
    # Words with as many phonemes as letters give a first idea, which two rounds of alignment improve.
    aligned = [(word, list(phonemes)) for word, phonemes in entries if len(word) == len(phonemes)]
    for sample in (entries[::10], entries[::10], entries):
        logs = _sound_logs(aligned)
        aligned = [(word, sounds) for word, phonemes in sample if (sounds := _align(word, phonemes, logs))]
    letters = [(_EDGE + word + _EDGE, *place) for word, sounds in aligned for place in enumerate(sounds)]
    rules: dict[str, str] = {}
    predicted = [""] * len(letters)
    for width in _WIDTHS:
        windows = [_window(padded, position, width) for padded, position, _ in letters]
        votes: dict[str, Counter[str]] = defaultdict(Counter)
        for window, (_, _, sound) in zip(windows, letters, strict=True):
            votes[window][sound] += 1
        for window, narrower in dict(zip(windows, predicted, strict=True)).items():
            sound, count = votes[window].most_common(1)[0]
            if count > votes[window][narrower]:
                rules[window] = sound
        predicted = [rules.get(window, narrower) for window, narrower in zip(windows, predicted, strict=True)]
    return rules


def _sound_logs(aligned: Sequence[tuple[str, list[str]]]) -> dict[tuple[str, str], float]:
    """The log-probability of each sound of each letter."""
    pairs = Counter(pair for word, sounds in aligned for pair in zip(word, sounds, strict=True))
    totals = Counter(letter for word, _ in aligned for letter in word)
    return {pair: math.log(count / totals[pair[0]]) for pair, count in pairs.items()}


def _align(word: str, phonemes: Sequence[str], logs: Mapping[tuple[str, str], float]) -> list[str]:
    """The likeliest sound of each letter. The list is empty if the word has too few letters for its phonemes."""
    best: dict[int, tuple[float, list[str]]] = {0: (0.0, [])}  # by the number of phonemes that are used up
    for letter in word:
        previous, best = best, {}
        for used, (total, sounds) in previous.items():
            for end in range(used, min(used + 2, len(phonemes)) + 1):
                sound = " ".join(phonemes[used:end])
                # Rounding makes ties exact, so that a double letter is always aligned in the same way.
                score = round(total + logs.get((letter, sound), _UNSEEN[end - used]), 6)
                if end not in best or score > best[end][0]:
                    best[end] = (score, [*sounds, sound])
    return best[len(phonemes)][1] if len(phonemes) in best else []
