from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neurozoo as nz
from neurozoo.data.mandarin.sentences import readings
from neurozoo.language import FINALS, INITIALS
from neurozoo.metrics import candidate_scores, character_error_rate

SENTENCES = ["我想喝水", "我想喝水", "今天很好"]


@pytest.fixture(scope="module")
def reading():
    """Single characters, then sentences. Each initial and final raises a different channel. 想 and 很 are unseen."""
    singles, rng = list("我喝水今天好下两本") * 6, np.random.default_rng(0)
    table = nz.mandarin_labels([syllable for text in [*singles, *SENTENCES] for syllable in readings(text)])
    table["word"] = singles + list("".join(SENTENCES))
    table["sentence"] = [None] * len(singles) + [text for text in SENTENCES for _ in text]
    table["split"] = np.where(table["sentence"].isna(), "train", "test")
    planted = np.c_[table[["initial"]].to_numpy() == INITIALS, table[["final"]].to_numpy() == FINALS]
    planted = planted[:, planted.any(axis=0)]
    return nz.Trials(planted[:, :, None] + 0.3 * rng.standard_normal((*planted.shape, 20)), 20.0, table)


def run(trials, **settings):
    options = {"protocol": "column", "column": "split", "progress": False, "out": "out"} | settings
    return nz.benchmark("linear", trials, ["initial", "final"], **options)


def test_single_characters_train_and_sentences_test(reading):
    pytest.importorskip("Pinyin2Hanzi")
    results = run(reading, sentences={"decoders": ["ngram", "ime"]}).set_index(["target", "metric"])
    decoded = nz.read_sentences("out").query("target == 'sentence by ngram'")
    assert decoded["true"].tolist() == SENTENCES == pd.read_csv("out/sentences.csv")["true"].tolist()[:3]
    cer = results.loc["sentence by ngram", "cer"]
    assert cer["value"] == nz.metrics.character_error_rate(decoded["true"], decoded["predicted"]) < 0.3 < cer["chance"]
    assert results["value"]["sentence by ime", "cer_seen"] < results["chance"]["sentence by ime", "cer_seen"]
    assert results["value"]["candidates", "exact_match"] == 1
    assert results["trials"]["initial"][["accuracy_seen", "accuracy_unseen"]].tolist() == [9, 3]
    subjects = nz.analysis.subject_scores("out").set_index(["target", "metric"]).loc[results.index]
    assert list(subjects["value"]) == pytest.approx(list(results["value"]), abs=1e-6) and subjects["p"].notna().all()
    assert subjects["p"]["sentence by ngram", "cer"] >= 1 / 8  # three sentences have eight patterns of signs
    assert subjects["n_trials"]["initial"][["accuracy_seen", "accuracy_unseen"]].tolist() == [9, 3]
    (pair,) = nz.analysis.compare("out", {"target": "sentence by ngram"}, {"target": "sentence by ime"}).itertuples()
    assert pair.difference == pytest.approx(cer["value"] - results["value"]["sentence by ime", "cer"], abs=1e-6)
    assert list(pd.read_csv("out/paired.csv").query("target != other_target")["metric"]) == ["cer"]


def test_the_closed_lexicon_is_labelled(reading):
    results = run(reading, sentences={"lexicon": "closed"})
    assert {"candidates [closed lexicon]", "sentence by ngram"} <= set(results["target"])
    assert "cut from the test sentences" in Path("out/report.html").read_text(encoding="utf-8")


def test_what_cannot_give_sentences_is_refused_before_training(reading):
    for settings, message in [
        ({"sentences": True, "protocol": "within_subject", "column": None}, "Only part of sentence"),
        ({"sentences": {"tones": True}}, r"\[initial, final, tone\]"),
        ({"sentences": {"decoders": ["ngrm"]}}, "Did you mean 'ngram'"),
        ({"sentences": {"decoders": [{"name": "llm", "model": "./none"}]}}, "does not exist"),
        ({"sentences": {"characters": "split"}}, "No column holds"),
    ]:
        with pytest.raises(nz.NeurozooError, match=message):
            run(reading, **settings)
    assert not Path("out").exists()


def test_the_simulator_reads_sentences_after_its_blocks():
    events = nz.Simulator(characters="行不行", sentences=["银行，好"], n_blocks=2).events("sim01")
    assert events["split"].tolist() == ["train"] * 4 + ["test"] * 3
    assert events["syllable"].tolist()[4:] == ["yin", "hang", "hao"] and events["onset"].is_monotonic_increasing


def test_error_rates_by_hand():
    assert character_error_rate("她爱我。", "他愛我") == 0
    assert character_error_rate(["今天下雨", "好"], ["天下雨了", "很好吗"]) == pytest.approx((2 / 4 + 2) / 2)
    truth = ["a", "b", "c", "d"]
    sets = [[["a", "b", "c", "x"], truth, ["x", "x", "c", "d"], list("xxxx")], []]
    assert candidate_scores([truth, truth], sets) == {"ser": 0.625, "exact_match": 0.5, "high_quality": 0.25}


@pytest.mark.slow
def test_a_recipe_and_its_checkpoint_give_the_same_sentences(reading):
    noisy = reading.replace(
        signals=reading.signals + 2 * np.random.default_rng(1).standard_normal(reading.signals.shape)
    )
    run(noisy, sentences=True, keep_checkpoints=True)
    decoder = nz.load_pretrained(nz.read_checkpoints("out")["path"][0])
    assert decoder.calibration["initial"].temperature != 1
    model, table = nz.load_pretrained("sentence.mandarin"), decoder.predict(noisy)[-12:]
    texts = [model.decode(table["initial"][at : at + 4], table["final"][at : at + 4])[0].text for at in (0, 4, 8)]
    assert texts == nz.read_sentences("out")["predicted"].tolist()[:3]


@pytest.mark.slow
def test_train_takes_its_temperature_from_the_validation_trials_of_its_folds(cli, make_trials):
    trials = make_trials(120, ("a", "b", "a"), effect=0.2)
    trials.save("trials")
    assert cli("train", "trials", "--decoder", "linear", "--target", "label", "--out", "model")[0] == 0
    nz.benchmark("linear", trials, "label", out="out", keep_checkpoints=True, progress=False, controls=[])
    temperatures = [
        nz.load_pretrained(path).calibration["label"].temperature for path in nz.read_checkpoints("out")["path"]
    ]
    calibration = nz.load_pretrained("model").calibration["label"]
    assert 1 not in temperatures and calibration.temperature == pytest.approx(np.exp(np.log(temperatures).mean()))
    assert calibration.priors == pytest.approx({"a": 2 / 3, "b": 1 / 3})
