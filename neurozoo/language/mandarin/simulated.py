"""Simulated classifiers, to try a sentence decoder without a recording."""

import numpy as np
import pandas as pd
from scipy import special

from neurozoo.data.mandarin.pinyin import split_syllable
from neurozoo.data.mandarin.sentences import plain_text, syllables_of
from neurozoo.language.mandarin.syllables import FINALS, INITIALS


def simulated_classifiers(
    sentence: str, strength: tuple[float, float] = (3.055, 3.037), seed: int | np.random.Generator = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the probabilities that classifiers of initials and finals would give for a sentence.

    Each row is softmax(a x (a x one-hot + standard normal noise)), where a is the strength.

    Args:
        sentence: The true sentence, in Chinese characters.
        strength: The strength for the initials, and that for the finals. With the default, 85% of the initials and
            80% of the finals are right. With (2.163, 2.098), 60% and 50% are right.
        seed: The seed of the noise, or a NumPy random generator.

    Returns:
        A table of the 22 initials and a table of the 36 finals, each with a row for each character.
    """
    rng = np.random.default_rng(seed)
    parts = [split_syllable(syllable) for syllable in syllables_of(plain_text(sentence))]
    final_classes = [final for final in FINALS if final != "ê"]
    initials = _noisy_probabilities([initial for initial, _ in parts], list(INITIALS), strength[0], rng)
    finals = _noisy_probabilities([final for _, final in parts], final_classes, strength[1], rng)
    return initials, finals


def _noisy_probabilities(
    labels: list[str], classes: list[str], strength: float, rng: np.random.Generator
) -> pd.DataFrame:
    one_hot = np.array(labels, dtype=str)[:, None] == classes
    logits = strength * (strength * one_hot + rng.standard_normal(one_hot.shape))
    return pd.DataFrame(special.softmax(logits, axis=1), columns=classes)
