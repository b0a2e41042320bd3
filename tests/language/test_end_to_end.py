from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neurozoo as nz
from neurozoo.data.mandarin.sentences import readings
from neurozoo.language import FINALS, INITIALS
from neurozoo.language.mandarin.corpus import clauses, lines_of

SENTENCES = ["我想喝水", "我想喝水", "今天很好"]


@pytest.fixture(scope="module")
def reading():
    """Single characters, then sentences. Each initial and final raises a channel of its own. 想 and 很 are unseen."""
    singles, rng = list("我喝水今天好下两本") * 6, np.random.default_rng(0)
    table = nz.mandarin_labels([own for text in [*singles, *SENTENCES] for own in readings(text)])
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


@pytest.mark.parametrize("encoding", ["utf-8", "gb18030", "utf-16"])
def test_training_and_decoding_from_the_shell(cli, sure, encoding):
    Path("text.txt").write_bytes("握 哎 毛！\r\n握哎毛，握哎\r\n".encode(encoding))
    assert cli("language", "train", "text.txt", "--out", "own", "--set", "order=3")[0] == 0
    for name, table in zip("if", sure("wo ai mao wo ai"), strict=True):
        table.assign(sentence=["=1+1"] * 3 + ["b"] * 2).to_csv(f"{name}.csv", encoding=encoding)
    status, text = cli("language", "decode", "i.csv", "f.csv", "--model", "own", "--out", "out.csv")
    assert status == 0 and "wo ai mao" in text
    assert pd.read_csv("out.csv")[["sentence", "text"]].to_numpy().tolist() == [["'=1+1", "握哎毛"], ["b", "握哎"]]


def test_bad_files_at_the_shell(cli, sure):
    initials, finals = sure("wo ai")
    finals.to_csv("f.csv", index=False)
    initials.assign(b=[0.1, None]).to_csv("i.csv", index=False)
    Path("english.txt").write_text("no Chinese here")
    for arguments, message in [
        (["decode", "i.csv", "f.csv"], "i.csv and f.csv, sentence 1: Row 2 of the initials has NaN"),
        (["decode", "f.csv"], "Give a table each"),
        (["decode", "f.csv", "f.csv"], "Unknown initial 'a'"),
        (["train", "english.txt", "--out", "own"], "english.txt holds no Chinese"),
        (["train", "english.txt", "--out", "."], "holds something else"),
        (["post-train", "english.txt", "--out", "own"], "is not on this machine"),
    ]:
        status, text = cli("language", *arguments)
        assert status == 2 and message in text


def test_an_unnamed_column_of_no_initial_and_rows_outside_sentences(cli, sure):
    for name, table in zip("if", sure("ba wo yao shui ba"), strict=True):
        table.rename(columns={"-": ""}).assign(sentence=[None, "s", "s", "s", None], remarks="checked").to_csv(
            f"{name}.csv"
        )
    assert cli("language", "decode", "i.csv", "f.csv", "--out", "out.csv")[0] == 0
    assert pd.read_csv("out.csv")["syllables"].tolist() == ["wo yao shui"]


def test_big5_text_is_read():
    Path("text.txt").write_bytes("今天天氣很好，我們一起去公園。".encode("big5"))
    assert clauses(lines_of("text.txt")) == ["今天天气很好", "我们一起去公园"]
