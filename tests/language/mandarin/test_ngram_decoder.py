import functools
import itertools
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neurozoo as nz
from neurozoo.language import (
    BeamSearch,
    NgramDecoder,
)
from neurozoo.language.factory import frame_decoder_key
from neurozoo.language.mandarin.ngram_model import STEP

RELEASED_HASH = "19cea0179369dc136626a154"
TEXT = ["爸爸不骂马", "妈妈骂马吗", "跟根给内", "给跟跟", "嫩根内", "内给跟根"]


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
def all_sentences(small):
    """For a length, the text, syllables and textbook log-probability of every sentence from four syllables."""
    model, log_probability = small.model, functools.cache(backed_off(small.model))
    vocabulary = np.flatnonzero(np.isin(model.syllables, ["nei", "nen", "gei", "gen"])).tolist()

    def describe(tokens):
        padded = (0, *tokens, 0)
        score = sum(log_probability(padded[:n], padded[n]) for n in range(1, len(padded)))
        return "".join(model.characters[list(tokens)]), model.syllables[list(tokens)].tolist(), score

    return functools.cache(lambda length: list(map(describe, itertools.product(vocabulary, repeat=length))))


@given(length=st.integers(1, 3), seed=st.integers(0, 999))
def test_the_joint_search_agrees_with_enumeration(small, all_sentences, random_tables, log_likelihood, length, seed):
    tables = random_tables(seed, length, ("n", "g"), ("ei", "en"))
    score_of, best = log_likelihood(tables), {}
    for text, syllables, score in all_sentences(length):
        best[text] = max(best.get(text, -np.inf), score + score_of(syllables))
    hypotheses = small.with_search(width=20_000, margin=99, lm_weight=1).decode(*tables, n_best=8)
    scores = [hypothesis.score for hypothesis in hypotheses]
    assert scores == pytest.approx(sorted(best.values(), reverse=True)[:8], abs=1e-3)
    assert scores == pytest.approx([best[hypothesis.text] for hypothesis in hypotheses], abs=1e-3)


def test_every_context_gives_a_distribution(small):
    model = small.model
    states = model.states(np.flatnonzero(model.n_children)[1:])
    logs, _ = model.advance(states, np.arange(len(model.characters)))
    assert np.abs(np.log(np.exp(logs).sum(axis=1))).max() < 1.5 * STEP


def test_a_bigram_model_is_kneser_ney():
    texts = ["我爱你", "你爱我", "我爱猫", "我看你"]
    model = NgramDecoder.train(texts, order=2, discount=1).model
    token = {character: number for number, character in enumerate(model.characters)}
    pairs = Counter(pair for text in texts for pair in itertools.pairwise(["", *text, ""]))
    n = np.bincount(list(pairs.values()), minlength=5)[1:] + 1
    y = n[0] / (n[0] + 2 * n[1])
    once, twice = 1 - 2 * y * n[1] / n[0], 2 - 3 * y * n[2] / n[1]
    # After 我: 爱 twice, and 看 and the end once each.
    expected = (2 - twice) / 4 + (twice + 2 * once) / 4 * np.exp(model.log_probabilities[1 + token["爱"]])
    assert backed_off(model)((token["我"],), token["爱"]) == pytest.approx(np.log(expected), abs=STEP)


def test_a_saved_model_decodes_the_same(small, random_tables):
    small.save_pretrained("model")
    tables = random_tables(0, 5)
    assert nz.load_pretrained("model").decode(*tables, n_best=5) == small.decode(*tables, n_best=5)


@pytest.fixture(scope="module")
def mandarin():
    return nz.load_pretrained("sentence.mandarin")


def test_the_shipped_model_mends_what_the_classifiers_get_wrong(mandarin, sure, project):
    initials, finals = sure("wo xiang he yi bei shui")
    initials.loc[4, ["b", "p"]] = 0.3, 0.6
    hypotheses = mandarin.decode(initials, finals, n_best=5)
    assert (hypotheses[0].text, hypotheses[0].syllables) == ("我想喝一杯水", ["wo", "xiang", "he", "yi", "bei", "shui"])
    assert len({hypothesis.text for hypothesis in hypotheses}) == 5
    assert sorted(hypotheses, key=lambda hypothesis: -hypothesis.score) == hypotheses
    assert sum(file.stat().st_size for file in (project / "neurozoo/catalogue").glob("sentence.mandarin*/*")) < 20e6


def test_the_first_release_of_the_model_is_unchanged_and_frames_still_use_it():
    assert frame_decoder_key("sentence.mandarin") == frame_decoder_key("sentence.mandarin_ngram") == RELEASED_HASH


@pytest.mark.slow
def test_the_shipped_network_makes_fewer_errors_and_a_copy_stands_alone(mandarin, real_data):
    texts = (real_data / "mandarin" / "dev.txt").read_text(encoding="utf-8").split()[:150]
    tables = [nz.language.simulated_classifiers(text, seed=seed) for seed, text in enumerate(texts)]

    def errors(decoder):
        decoded = [decoder.decode(*pair)[0].text for pair in tables]
        return sum(map(nz.metrics.character_error_rate, texts, decoded))

    assert errors(mandarin) < 0.95 * errors(nz.load_pretrained("sentence.mandarin_ngram"))
    mandarin.save_pretrained("copy")
    assert Path("copy/ngram.npz").is_file()
    assert nz.load_pretrained("copy").decode(*tables[0], n_best=3) == mandarin.decode(*tables[0], n_best=3)


def test_feeding_characters_gives_the_sentence_so_far(mandarin):
    initials, finals = nz.language.simulated_classifiers("今天天气很好", (4, 4))
    search = mandarin.incremental()
    texts = [search.feed(initials.iloc[n], finals.iloc[n].to_dict()).text for n in range(6)]
    assert list(map(len, texts)) == [1, 2, 3, 4, 5, 6] and texts[3:] == ["今天天气", "今天天气很", "今天天气很好"]
    assert search.finish(3) == mandarin.decode(initials, finals, n_best=3) and len(search) == 0


def test_tones_absent_classes_and_other_spellings(mandarin, sure):
    tones = [pd.DataFrame([{"1": 0, "2": 0, "3": 0, "4": 0} | {tone: 1}]) for tone in "34"]
    assert [mandarin.decode(*sure("mai", 1), tones=table)[0].text for table in tones] == ["买", "卖"]
    hypotheses = mandarin.decode({"L": 1}, {"ü": 0.5, "iu": 0.5}, n_best=30)
    assert {hypothesis.syllables[0] for hypothesis in hypotheses} == {"lv", "liu"}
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
