import math

import numpy as np
import pandas as pd
import pytest

from neurozoo.language.mandarin.syllables import PARTS


@pytest.fixture(scope="session")
def random_tables():
    def make(seed, length, initials=("b", "m", "-"), finals=("a", "u")):
        rng = np.random.default_rng(seed)
        return [pd.DataFrame(rng.dirichlet(np.ones(len(names)), length), columns=names) for names in (initials, finals)]

    return make


@pytest.fixture(scope="session")
def log_likelihood():
    def scorer(tables):
        """A function that scores a sequence of syllables under these tables of initials and finals."""
        initials, finals = (table.to_dict("list") for table in tables)

        def score(syllables):
            parts = enumerate(PARTS[syllable] for syllable in syllables)
            return sum(math.log(initials[initial][row] * finals[final][row]) for row, (initial, final) in parts)

        return score

    return scorer
