"""Sweeps of sequence decoders."""

from pathlib import Path

import numpy as np
import pytest
from torch import nn

import neurozoo as nz
from neurozoo.sweep.planning.plan import plan
from neurozoo.sweep.recipe.overrides import with_overrides
from neurozoo.sweep.recipe.schema import normalised
from neurozoo.sweep.results.sweep import Sweep
from neurozoo.sweep.running.shuffled_labels import shuffle_labels

CONV = {"name": "conv_ctc_small", "width": 32, "depth": 2, "lr": 0.02}


class MyNet(nn.Conv1d):
    def __init__(self, n_channels, n_times, n_classes):
        super().__init__(n_channels, n_classes, 3)


@pytest.fixture(scope="module")
def sweep(make_sentences, tmp_path_factory):
    out = tmp_path_factory.mktemp("sentences")
    settings = {"folds": 4, "max_folds": 2, "epochs": 12, "closed_vocabulary": True, "controls": "shuffled_labels"}
    trials = make_sentences(60).replace(info={"note": "Each block is scaled by its own statistics."})
    nz.benchmark([CONV], {"<b>1": trials}, "text", out=out, progress=False, **settings)
    return out


def test_errors_are_pooled_over_all_of_a_subjects_sentences(sweep):
    results, sentences = nz.read_results(sweep), nz.read_sentences(sweep)
    assert set(results["metric"]) == {"wer", "cer", "per"} and nz.read_predictions(sweep).empty
    for row in nz.leaderboard(results, "cer").itertuples():
        texts = sentences[(sentences["decoder"] == row.decoder) & (sentences["target"] == row.target)]
        assert texts["fold"].nunique() == 2
        assert row.mean == pytest.approx(nz.metrics.pooled_error_rate(list(texts["true"]), list(texts["predicted"])))


def test_the_control_shows_what_the_language_model_gives_alone(sweep):
    board = nz.leaderboard(nz.read_results(sweep)).query("target == 'text'").set_index("decoder")
    assert set(board["metric"]) == {"wer"} and board["chance"].min() > 0.5
    assert board["mean"]["conv_ctc_small"] < 0.25 and board["mean"]["conv_ctc_small (shuffled)"] > 0.6


def test_error_rates_are_tested_and_paired_within_the_subject(sweep):
    table = nz.analysis.subject_scores(sweep).query("target == 'text'")
    decoder, control = (table[table["control"] == name] for name in ("", "shuffled_labels"))
    assert list(decoder["metric"]) == ["wer", "cer", "per"] and (decoder["p"] < 0.001).all()
    assert len(decoder.query("0 <= low <= value < high < chance")) == 3 and (control["p"] > 0.01).all()
    sides = ({"decoder": name, "target": "text"} for name in ("conv_ctc_small", "conv_ctc_small (shuffled)"))
    (row,) = nz.analysis.compare(sweep, *sides).itertuples()
    assert row.difference == pytest.approx(decoder["value"].iloc[0] - control["value"].iloc[0], abs=1e-6)
    assert row.metric == "wer" and row.high < 0 and row.p < 0.01


def test_the_report_has_aligned_examples_and_labels_the_closed_vocabulary(sweep, monkeypatch):
    monkeypatch.setattr("neurozoo.report.sections.MAX_DRAWN", 1)
    nz.write_report(sweep)
    page = (sweep / "report.html").read_text(encoding="utf-8")
    assert "Target: text [closed vocabulary]" in page and "knows which words" in page
    assert "Each block is scaled by its own" in page
    assert "pooled over each subject" in page and "<b>1" not in page and "top5" not in page
    assert "<h4>conv_ctc_small (shuffled)</h4>" in page and '<span class="wrong">' in page and "0 of 3 wrong" in page


def test_a_users_network_becomes_a_sequence_decoder_on_ragged_trials(sentences):
    settings = {"max_folds": 1, "epochs": 1, "units": "letters", "keep_checkpoints": True, "progress": False}
    results = nz.benchmark([MyNet], sentences[:20], "text", out="out", **settings)
    assert list(results["metric"]) == ["wer", "cer", "ler"]
    loaded = nz.load_pretrained(nz.read_checkpoints("out")["path"][0], MyNet)
    assert (
        loaded.tokens[:3] == ["<blank>", "a", "b"]
        and "Tokens: letters" in Path(nz.read_checkpoints("out")["path"][0], "README.md").read_text()
    )
    with pytest.raises(nz.NeurozooError, match=r"Decoder eegnet: .*_ctc"):
        nz.benchmark(["eegnet"], sentences, "text")


def test_sentences_are_held_out_also_from_trials_of_one_length(sentences):
    cohort = nz.Cohort({"s": sentences.padded()})
    for run in plan(normalised({"decoders": CONV, "target": "text"}), cohort):
        texts = [set(cohort.labels("text")[getattr(run.fold.split, part)]) for part in ("train", "val", "test")]
        assert all(texts) and sum(map(len, texts)) == len(set(np.concatenate(list(map(list, texts)))))


def test_editing_the_pronunciations_renews_the_runs(sentences):
    def names(entry):
        Path("words.txt").write_text(entry)
        values = {"decoders": CONV, "target": "text", "pronunciations": "words.txt"}
        return {run.name for run in plan(normalised(values), nz.Cohort({"s": sentences}))}

    assert names("tea T EY") == names("TEA  T EY1") and not names("tea T EY") & names("tea T IY")


@pytest.mark.slow
def test_continuous_mandarin_on_the_simulator():
    overrides = {"decoders": ["conv_ctc_small"], "controls": [], "epochs": 12}
    results = nz.run_recipe("continuous_mandarin", overrides=overrides, progress=False).set_index("metric")
    assert list(results.index) == ["cer", "per"] and results["simulated"].all()
    assert results["value"]["cer"] < 0.5 * results["chance"]["cer"]


def test_files_of_words_are_found_beside_the_recipe(sentences):
    Path("study").mkdir()
    Path("study/words.txt").write_text("tea T EY")
    values = {"decoders": CONV | {"pronunciations": "words.txt"}, "target": "text", "vocabulary": "words.txt"}
    training = plan(with_overrides(values, Path("study")), nz.Cohort({"s": sentences}))[0].decoder.training
    assert training.vocabulary == ["tea"] and training.pronunciations == {"tea": "T EY"}


def test_the_shuffled_control_leaves_each_signal_in_its_session():
    table = {"text": list("abcdefghijkl"), "Session": [1] * 6 + [2] * 6}
    cohort = nz.Cohort({"s": nz.Trials([np.ones((1, 4))] * 12, 50.0, table)})
    shuffled = shuffle_labels(cohort, nz.Split(np.arange(12), [], []), 0, "session")["s"].table
    assert list(shuffled["Session"]) == table["Session"] and list(shuffled["text"]) != table["text"]


def test_a_decoder_without_the_ranking_metric_is_named(sentences):
    options = {"grid": {"units": ["phonemes", "letters"]}, "metric": "per", "val_fraction": 0, "max_folds": 1}
    nz.benchmark({"name": "conv_ctc_small", "width": 8, "epochs": 1}, sentences[:12], "text", out="out", **options)
    assert any("ranked by per" in note and "units=letters" in note for note in Sweep("out").notes)
