import itertools
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.data.mandarin.pinyin import split_syllable
from neurozoo.language import FINALS, INITIALS, SYLLABLES, BeamSearch, Calibration, Lexicon, NgramDecoder
from neurozoo.language.mandarin.ngram_model import STEP

FEW = ["ba", "bu", "ma", "mu", "a", "wu"]
TEXT = ["爸爸不骂马", "妈妈骂马吗", "跟根给内", "给跟跟", "嫩根内", "内给跟根"]


def random_tables(seed, length, initials=("b", "m", "-"), finals=("a", "u")):
    rng = np.random.default_rng(seed)
    return [pd.DataFrame(rng.dirichlet(np.ones(len(own)), length), columns=own) for own in (initials, finals)]


def log_likelihood(tables, syllables):
    parts = map(split_syllable, syllables)
    return sum(math.log(tables[0][i][n] * tables[1][f][n]) for n, (i, f) in enumerate(parts))


def test_there_are_416_syllables_with_distinct_parts():
    assert len(set(map(split_syllable, SYLLABLES))) == len(SYLLABLES) == 416
    assert (len(INITIALS), len(set(FINALS) - {"ê"})) == (22, 36)


words = st.lists(st.lists(st.sampled_from(FEW), min_size=1, max_size=3).map(tuple), min_size=1, max_size=8)


@given(words, st.integers(1, 4), st.integers(0, 999))
def test_the_beam_search_agrees_with_enumeration(lexicon, length, seed):
    def spells(own):
        return not own or any(own[: len(word)] == word and spells(own[len(word) :]) for word in lexicon)

    tables = random_tables(seed, length)
    scored = {own: log_likelihood(tables, own) for own in itertools.product(FEW, repeat=length) if spells(own)}
    expected = sorted(scored, key=scored.get, reverse=True)[:20]
    found = BeamSearch(Lexicon(lexicon), width=2000)(*tables)
    assert [tuple(candidate.syllables) for candidate in found] == expected
    assert [candidate.score for candidate in found] == pytest.approx([scored[own] for own in expected])


def test_the_papers_limits_tones_and_closed_lexicon(sure):
    tables = sure("ni hao ma")
    assert len(found := BeamSearch()(*tables)) == 20 and found[0].syllables == ["ni", "hao", "ma"]
    assert len(BeamSearch(top_k=1)(*tables)) == 1
    tones = pd.DataFrame(np.eye(4)[[2, 2, 0]] + 0.01, columns=[1, 2, 3, 4])
    assert BeamSearch(Lexicon.open(tones=True))(*tables, tones)[0].syllables == ["ni3", "hao3", "ma1"]
    closed = Lexicon.closed(["你好，朋友"])
    assert "test sentences" in closed.label
    assert [c.syllables for c in BeamSearch(closed)(*sure("ni hao"))] == [["ni", "hao"], ["peng", "you"]]
    assert BeamSearch(closed)(*tables) == []
    with pytest.raises(nz.NeurozooError, match="tones=True"):
        BeamSearch()(*tables, tones)


@pytest.fixture(scope="module")
def small():
    return NgramDecoder.train(TEXT, ["嫩根 30", "妈妈 50", "五花八门 2"], order=3)


def backed_off(model):
    """The model as a dictionary, read with the textbook rule."""
    names, queue = {0: ()}, itertools.count(1)
    for node, count in enumerate(model.n_children):
        for child in itertools.islice(queue, count):
            names[child] = (*names[node], int(model.tokens[child]))
    table = {name: (model.log_probabilities[node], model.log_backoffs[node]) for node, name in names.items()}

    def log_probability(history, token):
        if (*history, token) in table:
            return float(table[*history, token][0])
        return float(table.get(history, (0, 0))[1]) + log_probability(history[1:], token)

    return log_probability


@pytest.fixture(scope="module")
def textbook(small):
    return backed_off(small.model)


@given(length=st.integers(1, 3), seed=st.integers(0, 999))
def test_the_joint_search_agrees_with_enumeration(small, textbook, length, seed):
    model, tables = small.model, random_tables(seed, length, ("n", "g"), ("ei", "en"))
    best = {}
    for tokens in itertools.product(
        np.flatnonzero(np.isin(model.syllables, ["nei", "nen", "gei", "gen"])).tolist(), repeat=length
    ):
        padded = (0, *tokens, 0)
        score = sum(textbook(padded[:n], padded[n]) for n in range(1, len(padded)))
        text = "".join(model.characters[list(tokens)])
        best[text] = max(best.get(text, -np.inf), score + log_likelihood(tables, model.syllables[list(tokens)]))
    found = small.with_search(width=20_000, margin=99, lm_weight=1).decode(*tables, n_best=8)
    assert [h.score for h in found] == pytest.approx(sorted(best.values(), reverse=True)[:8], abs=1e-3)
    assert [h.score for h in found] == pytest.approx([best[h.text] for h in found], abs=1e-3)


def test_every_context_gives_a_distribution(small):
    model = small.model
    states = model.states(np.flatnonzero(model.n_children)[1:])
    logs, _ = model.advance(states, np.arange(len(model.characters)))
    assert np.abs(np.log(np.exp(logs).sum(axis=1))).max() < 1.5 * STEP


def test_a_bigram_model_is_kneser_ney():
    model = NgramDecoder.train(["我爱你", "你爱我", "我爱猫", "我看你"], order=2, discount=1).model
    token = {character: number for number, character in enumerate(model.characters)}
    pairs = Counter(p for s in ["我爱你", "你爱我", "我爱猫", "我看你"] for p in itertools.pairwise(["", *s, ""]))
    n = np.bincount(list(pairs.values()), minlength=5)[1:] + 1
    y = n[0] / (n[0] + 2 * n[1])
    once, twice = 1 - 2 * y * n[1] / n[0], 2 - 3 * y * n[2] / n[1]
    # After 我: 爱 twice, and 看 and the end once each.
    expected = (2 - twice) / 4 + (twice + 2 * once) / 4 * np.exp(model.log_probabilities[1 + token["爱"]])
    assert backed_off(model)((token["我"],), token["爱"]) == pytest.approx(np.log(expected), abs=STEP)


def test_a_saved_model_decodes_the_same(small):
    small.save_pretrained("model")
    tables = random_tables(0, 5)
    assert nz.load_pretrained("model").decode(*tables, n_best=5) == small.decode(*tables, n_best=5)


@pytest.fixture(scope="module")
def mandarin():
    return nz.load_pretrained("sentence.mandarin")


def test_the_shipped_model_mends_what_the_classifiers_get_wrong(mandarin, sure, project):
    initials, finals = sure("wo xiang he yi bei shui")
    initials.loc[4, ["b", "p"]] = 0.3, 0.6
    found = mandarin.decode(initials, finals, n_best=5)
    assert (found[0].text, found[0].syllables) == ("我想喝一杯水", ["wo", "xiang", "he", "yi", "bei", "shui"])
    assert len({h.text for h in found}) == 5 and sorted(found, key=lambda h: -h.score) == found
    assert sum(file.stat().st_size for file in (project / "neurozoo/catalogue/sentence.mandarin").iterdir()) < 10e6


def test_feeding_characters_gives_the_sentence_so_far(mandarin):
    initials, finals = nz.language.simulated_classifiers("今天天气很好", (4, 4))
    search = mandarin.incremental()
    texts = [search.feed(initials.iloc[n], finals.iloc[n].to_dict()).text for n in range(6)]
    assert list(map(len, texts)) == [1, 2, 3, 4, 5, 6] and texts[3:] == ["今天天气", "今天天气很", "今天天气很好"]
    assert search.finish(3) == mandarin.decode(initials, finals, n_best=3) and len(search) == 0


def test_tones_absent_classes_and_other_spellings(mandarin, sure):
    tones = [pd.DataFrame([{"1": 0, "2": 0, "3": 0, "4": 0} | {tone: 1}]) for tone in "34"]
    assert [mandarin.decode(*sure("mai", 1), tones=own)[0].text for own in tones] == ["买", "卖"]
    found = mandarin.decode({"L": 1}, {"ü": 0.5, "iu": 0.5}, n_best=30)
    assert {h.syllables[0] for h in found} == {"lv", "liu"}
    assert len(mandarin.decode({"b": 1, "g": 0}, {"ua": 1, "a": 0})[0].text) == 1  # there is no `bua`


@pytest.mark.parametrize(
    ("initials", "finals", "message"),
    [
        ({"b": np.nan, "m": 1}, {"a": 1}, "Row 1 of the initials has NaN for 'b'"),
        ({"b": 1}, {"a": -2.0}, "softmax"),
        ({"b": 0}, {"a": 1}, "0 for every class"),
        ({"b": "x"}, {"a": 1}, "only probabilities"),
        (pd.DataFrame(columns=["b"]), {"a": 1}, "initials is empty"),
        ({"b": 1}, pd.DataFrame(), "finals is empty"),
        ({"zhh": 1}, {"a": 1}, "Unknown initial 'zhh'. Did you mean 'zh'"),
        ({"a": 1}, {"b": 1}, "Unknown initial 'a'"),
        ({"w": 1}, {"o": 1}, "strict convention"),
        ({"b": 1}, {"iu": 1, "iou": 1}, "two columns"),
        ({"b": [1, 1]}, {"a": 1}, "2 for initials, 1 for finals"),
        ({"b": 1}, {"ua": 1}, "No Mandarin syllable"),
        ({"b": [1] * 1001}, {"a": [1] * 1001}, "at most 1,000"),
        (np.ones((1, 22)), {"a": 1}, "DataFrame"),
    ],
)
def test_bad_tables_get_a_clear_error(small, initials, finals, message):
    for decode in (small.decode, BeamSearch(), small.incremental().feed):
        with pytest.raises(nz.NeurozooError, match=message):
            decode(initials, finals)


def test_calibration_recovers_a_planted_temperature_and_prior():
    rng, classes, prior = np.random.default_rng(0), np.array(["b", "m", "d"]), np.array([0.7, 0.2, 0.1])
    labels = rng.integers(3, size=4000)
    logs = 1.5 * (1.5 * np.eye(3)[labels] + rng.standard_normal((4000, 3)))
    told = pd.DataFrame(np.exp(2 * logs) * prior, columns=classes).assign(t=1e-3)  # too sure, and never trained on t
    calibration = Calibration.fit(told, classes[labels], np.repeat(classes, [70, 20, 10]))
    assert calibration.temperature == pytest.approx(2, rel=0.06)
    np.testing.assert_allclose(calibration(told), np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True), atol=0.03)
