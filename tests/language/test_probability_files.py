from pathlib import Path

import pandas as pd
import pytest


@pytest.mark.parametrize("encoding", ["utf-8", "gb18030", "utf-16"])
def test_training_and_decoding_from_the_shell(cli, sure, encoding):
    Path("text.txt").write_bytes("握 哎 毛！\r\n握哎毛，握哎\r\n".encode(encoding))
    assert cli("language", "train", "text.txt", "--out", "model", "--set", "order=3")[0] == 0
    for name, table in zip("if", sure("wo ai mao wo ai"), strict=True):
        table.assign(sentence=["=1+1"] * 3 + ["b"] * 2).to_csv(f"{name}.csv", encoding=encoding)
    status, text = cli("language", "decode", "i.csv", "f.csv", "--model", "model", "--out", "out.csv")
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
        (["train", "english.txt", "--out", "model", "--set", "language=mandarin"], "english.txt holds no Chinese"),
        (["train", "english.txt", "--out", "."], "holds something else"),
        (["post-train", "english.txt", "--out", "model"], "is not on this machine"),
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


@pytest.mark.slow
def test_the_calibration_in_files_of_predictions(cli):
    """The classifier of initials leans to b only because most of its training trials had b."""
    initials, finals = pd.DataFrame({"b": [0.8] * 2, "m": 0.2}), pd.DataFrame({"a": [1.0] * 2})
    cell = "temperature=1.5 confusion=0 b=0.999 m=0.001"
    initials.add_prefix("p_").assign(target="initial", decoder_calibration=cell).to_csv("i.csv", sep=";", decimal=",")
    tones = pd.DataFrame({"1": [0.5] * 2, "4": 0.5})
    others = [finals.add_prefix("p_").assign(target="final"), tones.add_prefix("p_").assign(target="tone")]
    pd.concat(others).to_csv("f.csv")
    status, text = cli("language", "decode", "f.csv", "i.csv", "--tones")
    assert status == 0 and "ma ma" in text and "initial with the temperature 1.5; not for final" in text
    _, text = cli("language", "decode", "i.csv", "f.csv", "--no-calibrate")
    assert "ba ba" in text and "not calibrated, because of --no-calibrate" in text
    assert "has no calibration" in cli("language", "decode", "i.csv", "f.csv", "--checkpoint", "eegnet.eegmmidb")[1]
    initials.add_prefix("p_").assign(target="initial", decoder_calibration=[cell, "temperature=2"]).to_csv("i.csv")
    status, text = cli("language", "decode", "i.csv", "f.csv")
    assert status == 2 and "i.csv and f.csv, sentence 1: The column 'decoder_calibration' differs" in text
