import itertools

import pandas as pd
import pytest

from neurozoo.data.mandarin.pinyin import split_syllable
from neurozoo.language import FINALS, INITIALS, SYLLABLES

CHARACTERS = "我你爱看书猫"


@pytest.fixture(scope="session")
def toy_corpus():
    return ["".join(letters) for size in (2, 3) for letters in itertools.product(CHARACTERS, repeat=size)]


@pytest.fixture(scope="session")
def sure():
    def table(labels, classes, share):
        wrong_share = (1 - share) / (len(classes) - 1)
        return pd.DataFrame([{name: share if name == label else wrong_share for name in classes} for label in labels])

    def tables(syllables, share=0.9):
        """Classifiers that give `share` to the right class of each syllable."""
        parts = [split_syllable(syllable) for syllable in syllables.split()]
        assert set(syllables.split()) <= set(SYLLABLES)
        initials, finals = zip(*parts, strict=True)
        return [table(initials, INITIALS, share), table(finals, FINALS, share)]

    return tables
