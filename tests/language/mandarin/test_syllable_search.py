import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.data.mandarin.pinyin import split_syllable
from neurozoo.language import (
    FINALS,
    INITIALS,
    SYLLABLES,
    BeamSearch,
    Lexicon,
)

FEW = ["ba", "bu", "ma", "mu", "a", "wu"]

LEXICONS = st.lists(st.lists(st.sampled_from(FEW), min_size=1, max_size=3).map(tuple), min_size=1, max_size=8)


def test_there_are_416_syllables_with_distinct_parts():
    assert len(set(map(split_syllable, SYLLABLES))) == len(SYLLABLES) == 416
    assert (len(INITIALS), len(set(FINALS) - {"ê"})) == (22, 36)


@given(lexicon=LEXICONS, length=st.integers(1, 4), seed=st.integers(0, 999))
def test_the_beam_search_agrees_with_enumeration(random_tables, log_likelihood, lexicon, length, seed):
    def spells(sequence):
        return not sequence or any(sequence[: len(word)] == word and spells(sequence[len(word) :]) for word in lexicon)

    tables = random_tables(seed, length)
    score_of = log_likelihood(tables)
    scored = {sequence: score_of(sequence) for sequence in itertools.product(FEW, repeat=length) if spells(sequence)}
    expected = sorted(scored, key=scored.get, reverse=True)[:20]
    candidates = BeamSearch(Lexicon(lexicon), width=2000)(*tables)
    assert [tuple(candidate.syllables) for candidate in candidates] == expected
    assert [candidate.score for candidate in candidates] == pytest.approx([scored[sequence] for sequence in expected])


def test_the_papers_limits_tones_and_closed_lexicon(sure):
    tables = sure("ni hao ma")
    candidates = BeamSearch()(*tables)
    assert len(candidates) == 20 and candidates[0].syllables == ["ni", "hao", "ma"]
    assert len(BeamSearch(top_k=1)(*tables)) == 1
    tones = pd.DataFrame(np.eye(4)[[2, 2, 0]] + 0.01, columns=[1, 2, 3, 4])
    assert BeamSearch(Lexicon.open(tones=True))(*tables, tones)[0].syllables == ["ni3", "hao3", "ma1"]
    closed = Lexicon.closed(["你好，朋友"])
    assert "test sentences" in closed.label
    candidates = BeamSearch(closed)(*sure("ni hao"))
    assert [candidate.syllables for candidate in candidates] == [["ni", "hao"], ["peng", "you"]]
    assert BeamSearch(closed)(*tables) == []
    with pytest.raises(nz.NeurozooError, match="tones=True"):
        BeamSearch()(*tables, tones)
