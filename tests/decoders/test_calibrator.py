import copy
import json
import pickle
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch
from lightning import Trainer

import neurozoo as nz
from neurozoo.data.mandarin.pinyin import split_syllable
from neurozoo.data.mandarin.sentences import syllables_of
from neurozoo.language import FINALS, INITIALS, Calibration
from neurozoo.language.probability_files import decode_files

pytestmark = pytest.mark.slow
TARGETS = ["initial", "final"]
SENTENCES = ["我想喝一杯水", "今天外面风很大", "请帮我打开窗户", "明天我们一起吃饭", "谢谢你来看我", "这个故事很好听"]


def expected_calibration(decoder, trials, split, balanced=False):
    labels = trials.labels("label")
    training = sorted(set(labels[split.train])) if balanced else labels[split.train]
    return Calibration.fit(decoder.predict(trials[split.val]), labels[split.val], training)


@pytest.fixture
def uneven(make_trials):
    """Class a has twice the trials of class b, and the last trials are a test."""
    rows = np.arange(90)
    return make_trials(90, ("a", "b", "a"), effect=0.2), nz.Split(rows[:45], rows[45:75], rows[75:], targets=("label",))


@pytest.mark.parametrize("balanced", [False, True])
def test_a_fit_calibrates_on_its_validation_trials_and_a_checkpoint_keeps_that(uneven, balanced):
    trials, split = uneven
    settings = {"class_weight": "balanced"} if balanced else {}
    decoder = nz.create_decoder("eegnet", trials, target="label", epochs=2, **settings).fit(trials, split)
    state = torch.get_rng_state()
    assert decoder.calibration == {"label": expected_calibration(decoder, trials, split, balanced)}
    assert decoder.calibration["label"].priors["a"] == (1 / 2 if balanced else 2 / 3)
    assert torch.equal(state, torch.get_rng_state())
    decoder.save_pretrained("model")
    assert f"Calibration of label: temperature {decoder.calibration['label'].temperature:.3g}" in Path(
        "model/README.md"
    ).read_text(encoding="utf-8")
    assert nz.load_pretrained("model").calibration == decoder.calibration
    assert nz.create_decoder("model", trials, target="label", freeze="all").calibration == decoder.calibration


def test_new_weights_never_keep_an_old_calibration(uneven):
    trials, split = uneven
    decoder = nz.create_decoder("eegnet", trials, target="label", epochs=2).fit(trials, split)
    first = decoder.calibration["label"]
    tuned = nz.create_decoder(decoder, trials, target="label", lr=0.05)
    assert tuned.calibration == {}
    assert tuned.fit(trials, split).calibration["label"] == expected_calibration(tuned, trials, split) != first
    barely_validated = nz.Split(np.arange(72), np.arange(72, 75), split.test)
    assert decoder.fit(trials, barely_validated).calibration == {"label": Calibration(1, first.priors)}
    loader = torch.utils.data.DataLoader([(torch.tensor(signal), 0) for signal in trials.signals[:8]], batch_size=4)
    Trainer(max_epochs=1, logger=False, enable_checkpointing=False, limit_val_batches=0).fit(decoder.train(), loader)
    assert decoder.calibration == {}


def test_other_weights_lose_the_temperature(uneven):
    trials, split = uneven
    decoder = nz.create_decoder("eegnet", trials, target="label", epochs=1).fit(trials, split)
    fitted = decoder.calibration["label"]
    decoder.load_state_dict(copy.deepcopy(decoder.state_dict()))
    assert decoder.calibration == {"label": fitted}
    decoder.trainer.save_checkpoint("fitted.ckpt")
    with pytest.warns(nz.NeurozooWarning, match="fitted for other weights"):
        decoder.load_state_dict(nz.create_decoder("eegnet", trials, target="label").state_dict())
    assert decoder.calibration == {"label": Calibration(1, fitted.priors)}
    Trainer(logger=False).test(decoder, datamodule=decoder.datamodule(trials, split), ckpt_path="fitted.ckpt")
    assert decoder.calibration == {"label": fitted}


def test_a_hook_sees_only_the_trials_that_are_predicted(uneven):
    trials, split = uneven
    decoder, outputs = nz.create_decoder("linear", trials, target="label").fit(trials, split), []
    decoder.network.register_forward_hook(lambda _, __, output: outputs.extend(output))
    decoder.predict(trials[split.test])
    assert len(outputs) == len(split.test)


def test_a_pickle_holds_the_calibration_and_no_trials(uneven):
    trials, split = uneven
    trials = trials.replace(table=trials.table.assign(note="Jane Doe"))
    decoder = nz.create_decoder("eegnet", trials, target="label")
    Trainer(max_epochs=1, logger=False).fit(decoder, datamodule=decoder.datamodule(trials, split))
    pickled = pickle.dumps(decoder)
    assert b"Jane Doe" not in pickled and trials.signals[50].tobytes() not in pickled
    loaded = pickle.loads(pickled)
    assert loaded.calibration == {"label": expected_calibration(decoder, trials, split)}
    assert loaded.trained_on() == decoder.trained_on() and len(loaded.trained_on()) == 75


def test_your_own_trainer_and_its_files(uneven):
    trials, split = uneven
    decoder = nz.create_decoder("eegnet", trials, target="label")
    trainer = Trainer(max_epochs=2, logger=False)
    trainer.fit(decoder, datamodule=decoder.datamodule(trials, split))
    trainer.save_checkpoint("last.ckpt")
    expected = expected_calibration(decoder, trials, split)
    assert nz.Decoder.load_from_checkpoint("last.ckpt").calibration == {"label": expected}
    during_the_fit = nz.Decoder.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    assert during_the_fit.calibration == {"label": Calibration(1, expected.priors)}


def test_calibrating_a_checkpoint_that_has_none(uneven):
    trials, split = uneven
    decoder = nz.create_decoder("linear", trials, target="label").fit(
        trials[:45], nz.Split(split.train, *[split.val[:0]] * 2)
    )
    decoder.calibration = {}
    decoder.save_pretrained("old")
    assert "calibration" not in json.loads(Path("old/checkpoint.json").read_text(encoding="utf-8"))
    old = nz.load_pretrained("old")
    assert old.predict(trials).attrs == {}
    assert old.calibrate(trials[split.val]).calibration["label"].priors is None
    old.calibrate(trials[split.val], training=trials[split.train])
    assert old.calibration == {"label": expected_calibration(old, trials, split)}
    with pytest.warns(nz.NeurozooWarning, match="on 45 of these trials"):
        old.calibrate(trials)
    with pytest.raises(nz.NeurozooError, match="but 0 have a value of 'label'"):
        old.calibrate(trials.replace(table={"label": ["x"] * 90}))


def test_a_calibration_among_the_events_is_not_taken_for_the_decoders(cli, make_trials):
    trials = make_trials(12, ("b", "p"))
    trials = trials.replace(table={"initial": trials.labels("label"), "decoder_calibration": ["temperature=9"] * 12})
    trials.save("trials")
    rows = np.arange(12)
    decoder = nz.create_decoder("linear", trials, target="initial").fit(trials, nz.Split(rows, rows[:0], rows[:0]))
    decoder.calibration = {}
    decoder.save_pretrained("old")
    assert cli("predict", "old", "trials", "--out", "p.csv")[0] == 0
    assert pd.read_csv("p.csv").filter(like="calibration").columns.tolist() == ["event_decoder_calibration"]


def planted_recording(texts, seed):
    """A channel for each initial and final is raised in its trials. A pause comes before each sentence."""
    parts = [split_syllable(syllable) for text in texts for syllable in syllables_of(text)]
    events = pd.DataFrame(parts, columns=TARGETS).assign(word=list("".join(texts)))
    events["sentence"] = [number for number, text in enumerate(texts, 1) for _ in text]
    events["onset"] = np.arange(len(events)) + 6.0 * events["sentence"]
    planted = np.c_[events[["initial"]].to_numpy() == INITIALS, events[["final"]].to_numpy() == FINALS]
    signal = np.random.default_rng(seed).standard_normal((planted.shape[1], 10 * int(events["onset"].max() + 2)))
    for onset, channels in zip(events["onset"], planted, strict=True):
        signal[channels, int(10 * onset) : int(10 * onset) + 10] += 0.85
    info = mne.create_info([f"A{number}" for number in range(1, len(signal) + 1)], 10.0, "seeg")
    return mne.io.RawArray(1e-5 * signal, info, verbose="error"), events


class Overconfident(torch.nn.Module):
    """Learns a gain on each class's own channel, and states four times the logits that it was trained to give."""

    def __init__(self, n_channels, n_times, n_classes, channels):
        super().__init__()
        self.channels, self.gain = channels, torch.nn.Parameter(torch.tensor(8.0))

    def forward(self, x):
        return x.mean(dim=2)[:, self.channels] * self.gain * (1 if self.training else 4)


def test_an_overconfident_decoder_gives_the_same_better_sentences_by_every_path(cli):
    raw, events = planted_recording(SENTENCES * 10, seed=0)
    trials, rows = nz.read_trials(raw, events, (0, 1), "causal"), np.arange(len(events))
    classes = [sorted(set(events[target])) for target in TARGETS]
    channels = [INITIALS.index(name) for name in classes[0]] + [len(INITIALS) + FINALS.index(f) for f in classes[1]]
    decoder = nz.create_decoder(Overconfident, trials, target=TARGETS, channels=channels, trunk="shared", epochs=1)
    decoder.fit(trials, nz.Split(rows[:210], rows[210:], rows[:0])).save_pretrained("model")
    assert all(2.5 < calibration.temperature < 6 for calibration in decoder.calibration.values())

    texts = SENTENCES * 3
    raw, events = planted_recording(texts, seed=1)
    raw.save("day2_raw.fif", verbose="error")
    events.to_csv("day2.csv", index=False)
    network = ["--architecture", f"{__file__}:Overconfident"]
    assert cli("predict", "model", "day2_raw.fif", "--events", "day2.csv", "--out", "p.csv", *network)[0] == 0
    written = pd.read_csv("p.csv")
    written.to_csv("spreadsheet.csv", sep=";", decimal=",", float_format="%.5E", encoding="utf-16", index=False)
    written.drop(columns="decoder_calibration").to_csv("bare.csv", index=False)

    def decoded(*arguments, says):
        status, printed = cli("language", "decode", *arguments, "--out", "out.csv")
        assert status == 0 and says in printed
        return pd.read_csv("out.csv")["text"].tolist()

    calibrated = decoded("p.csv", says="are calibrated: initial with the temperature")
    uncalibrated = decoded("p.csv", "--no-calibrate", says="not calibrated")
    assert nz.metrics.character_error_rate(texts, calibrated) < 0.75 * nz.metrics.character_error_rate(
        texts, uncalibrated
    )
    assert decoded("bare.csv", says="--checkpoint") == uncalibrated
    for arguments in (["spreadsheet.csv"], ["bare.csv", "--checkpoint", "model"], ["p.csv", "--checkpoint", "model"]):
        assert decoded(*arguments, says="are calibrated") == calibrated

    written.assign(p_c=(written["target"] == "initial").map({True: 1e-9})).to_csv("more.csv", index=False)
    with pytest.warns(nz.NeurozooWarning, match="initials are dropped, .* them: c"):
        assert (
            decode_files([Path("more.csv")], "ngram", {}, 1, None, False, ["model"])[0]["text"].tolist() == calibrated
        )

    language_model, loaded = nz.load_pretrained("sentence.mandarin"), nz.load_pretrained("model", Overconfident)
    for classifier in (loaded, nz.Ensemble([loaded, decoder])):
        tables = [table for _, table in classifier.predict(raw, events).groupby(events["sentence"])]
        assert [language_model.decode(table["initial"], table["final"])[0].text for table in tables] == calibrated

    # A live sentence is not known to have ended, so it is compared with a search that has not been finished.
    stream = ["stream", "model", "--replay", "day2_raw.fif", "--events", "day2.csv", "--sentence", *network]
    status, printed = cli(*stream, "--out", "live.csv")
    assert status == 0 and printed.count("are calibrated") == 1
    so_far = [language_model.incremental().feed(table["initial"], table["final"]).text for table in tables]
    ends = np.cumsum(list(map(len, texts))) - 1
    assert pd.read_csv("live.csv")["text"][::2].iloc[ends].tolist() == so_far
    pd.read_csv("live.csv").assign(sentence=events["sentence"].to_numpy().repeat(2)).to_csv("log.csv", index=False)
    assert decoded("log.csv", says="are calibrated") == calibrated
    assert "not calibrated" in cli(*stream, "--no-calibrate", "--out", "raw.csv")[1]
    assert pd.read_csv("raw.csv")["text"][::2].iloc[ends].tolist() != so_far
