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
    """Probabilities of 22 initials and 36 finals: softmax(a x (a x one-hot + standard normal noise)).

    `strength` is a for each. The default is right 85% and 80% of the time; (2.163, 2.098) 60% and 50%.
    """
    rng, parts = np.random.default_rng(seed), [split_syllable(s) for s in syllables_of(plain_text(sentence))]

    def table(place: int, classes: list[str]) -> pd.DataFrame:
        a, truth = strength[place], np.array([part[place] for part in parts], dtype=str)[:, None] == classes
        return pd.DataFrame(
            special.softmax(a * (a * truth + rng.standard_normal(truth.shape)), axis=1), columns=classes
        )

    return table(0, list(INITIALS)), table(1, [final for final in FINALS if final != "ê"])
