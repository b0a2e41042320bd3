import io
from pathlib import Path

import pandas as pd

import neurozoo as nz


def test_train_predict_and_decode_from_the_shell(cli, recording):
    recording.raw.save("patient_name_raw.fif", verbose="error")
    recording.events.assign(sentence="=1").drop(columns="duration").to_csv("events.csv", index=False)
    reading = ["--events", "events.csv", "--window", 0, 1.6, "--preprocess", "high_gamma", "--decoder", "linear"]
    status, text = cli(
        "train", "patient_name_raw.fif", *reading, "--target", "initial", "--target", "final", "--out", "trained"
    )
    card = Path("trained/README.md").read_text(encoding="utf-8")
    assert status == 0 and "accuracy of final (within_subject" in text and "--window 0.0 1.6" in card
    assert "patient_name" not in card + Path("trained/checkpoint.json").read_text(encoding="utf-8")
    table = pd.read_csv(io.StringIO(cli("predict", "trained", "patient_name_raw.fif", "--events", "events.csv")[1]))
    initials = table[table["target"] == "initial"]
    assert len(table) == 48 and (initials["predicted"] == recording.events["initial"]).all()
    assert set(table["sentence"]) == {"'=1"}
    assert cli("predict", "trained", "patient_name_raw.fif", "--out", "out.csv")[0] == 0
    status, text = cli("language", "decode", "out.csv")
    assert status == 0 and " ".join(recording.events["syllable"][:5]) in text
    assert (
        "one of the inputs"
        in cli("predict", "trained", "patient_name_raw.fif", "--events", "events.csv", "--out", "events.csv")[1]
    )
    assert "takes no signals" in cli("predict", "sentence.mandarin", "patient_name_raw.fif")[1]


def test_fine_tuning_from_the_shell_takes_the_checkpoints_reading_and_names_no_patient(cli, recording):
    recording.raw.save("s_raw.fif", verbose="error")
    settings = ["--set", "epochs=1", "--set", "where.subject=s_raw", "--set", "where.label=[飘, 问]", "--no-score"]
    status, text = cli("train", "s_raw.fif", "--decoder", "eegnet.eegmmidb", *settings, "--out", "trained")
    tuned, card = nz.load_pretrained("trained"), Path("trained/README.md").read_text(encoding="utf-8")
    assert (
        status == 0
        and "mirror" in text
        and tuned.task.preprocess == nz.load_pretrained("eegnet.eegmmidb").task.preprocess
    )
    assert "s_raw" not in card and len(tuned.predict("s_raw.fif")) == 12
    assert {path.name for path in Path().iterdir()} == {"cache", "trained", "s_raw.fif"}
