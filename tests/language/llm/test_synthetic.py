import numpy as np
import pytest

from neurozoo.data.mandarin.sentences import syllables_of
from neurozoo.language import SYLLABLES, CandidateGenerator


def test_synthetic_candidates_follow_the_papers_bands():
    sentence = "我们今天想要一起去图书馆看书然后回家吃饭"
    generator, rng, truth = CandidateGenerator([sentence, "明天"]), np.random.default_rng(0), syllables_of(sentence)
    candidates = np.array([candidate for _ in range(150) for candidate in generator(sentence, rng)])
    rates = (candidates != truth).mean(axis=1)
    assert set(candidates.ravel()) <= set(SYLLABLES)
    assert (rates == 0).mean() == pytest.approx(0.4 * 0.1, abs=0.015)
    # Edits fall with replacement, so r x n of them change a share of about 1 - exp(-r).
    assert rates.mean() == pytest.approx(0.29, abs=0.03) and rates.max() < 0.9
    assert set(candidates[:, 2]) == {"jin", "ming"}  # 今天 becomes another word of the corpus
