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
    def tables(syllables, share=0.9):
        """Classifiers that give `share` to the right class of each syllable."""
        parts = [split_syllable(syllable) for syllable in syllables.split()]
        assert set(syllables.split()) <= set(SYLLABLES)
        return [
            pd.DataFrame(
                [{c: share if c == p[place] else (1 - share) / (len(classes) - 1) for c in classes} for p in parts]
            )
            for place, classes in enumerate([INITIALS, FINALS])
        ]

    return tables
