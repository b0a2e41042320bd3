"""Simulated classifiers, to try a sentence decoder without a recording."""

import numpy as np
import pandas as pd
from scipy import special

from neurozoo.data.mandarin.pinyin import split_syllable
from neurozoo.data.mandarin.sentences import plain_text, syllables_of
from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.syllables import FINALS, INITIALS
from neurozoo.language.sound_groups import group_shares


def simulated_classifiers(
    sentence: str,
    strength: tuple[float, float] = (3.055, 3.037),
    seed: int | np.random.Generator = 0,
    overconfidence: float = 1,
    confusion: float = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the probabilities that classifiers of initials and finals would give for a sentence.

    Each row is softmax(a x (a x one-hot + standard normal noise)), where a is the strength. By default the
    probabilities are calibrated, and a wrong class is as likely as any other.

    Args:
        sentence: The true sentence, in Chinese characters.
        strength: The strength for the initials, and that for the finals. With the default, 85% of the initials and
            80% of the finals are right. With (2.163, 2.098), 60% and 50% are right.
        seed: The seed of the noise, or a NumPy random generator.
        overconfidence: A factor on the logits. Above 1, the classifiers are surer than they should be.
        confusion: The share of characters for which a classifier responds to a random sound of the true one's group.
            Initials are grouped by place of articulation, and finals by whether they begin with i, u, ü or neither.

    Returns:
        A table of the 22 initials and a table of the 36 finals, each with a row for each character.
    """
    if not (0 < overconfidence < np.inf and 0 <= confusion <= 1):
        raise NeurozooError(
            f"'overconfidence' must be above 0, and 'confusion' from 0 to 1; got {overconfidence} and {confusion}."
        )
    rng = np.random.default_rng(seed)
    parts = [split_syllable(syllable) for syllable in syllables_of(plain_text(sentence))]
    final_classes = [final for final in FINALS if final != "ê"]
    tables = []
    for kind, classes in enumerate((list(INITIALS), final_classes)):
        logits = _noisy_logits([part[kind] for part in parts], classes, strength[kind], confusion, rng)
        tables.append(pd.DataFrame(special.softmax(overconfidence * logits, axis=1), columns=classes))
    return tables[0], tables[1]


def _noisy_logits(
    labels: list[str], classes: list[str], strength: float, confusion: float, rng: np.random.Generator
) -> np.ndarray:
    one_hot = np.array(labels, dtype=str)[:, None] == classes
    if confusion:
        confused = (rng.random(len(labels)) < confusion) & one_hot.any(axis=1)
        one_hot[confused] = rng.multinomial(1, one_hot[confused] @ group_shares(classes))
    return strength * (strength * one_hot + rng.standard_normal(one_hot.shape))
