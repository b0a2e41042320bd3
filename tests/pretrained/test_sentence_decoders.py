"""Sequence decoders as checkpoints: from a recording's file, in ensembles, fine-tuned, and live."""

import io
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch

import neurozoo as nz
from neurozoo.online import Notice, Replay, Session

TEXTS = ["we like tea", "i need music", "you see dogs"]


@pytest.fixture
def recording(speak, sentence_decoder):
    """Three sentences with six seconds of noise around each, as day.fif and day.csv; and the checkpoint `saved`."""
    rng = np.random.default_rng(5)
    spoken = [speak(text, rng) for text in TEXTS]
    parts = [part for signal in spoken for part in (0.3 * rng.standard_normal((16, 300)), signal)]
    onsets = np.cumsum([part.shape[1] for part in parts])[::2] / 50
    events = pd.DataFrame({"onset": onsets, "duration": [signal.shape[1] / 50 for signal in spoken], "text": TEXTS})
    info = mne.create_info(sentence_decoder.task.channels[::-1], 50, "seeg")
    raw = mne.io.RawArray(np.concatenate([*parts, parts[0]], axis=1)[::-1], info, verbose="error")
    raw.save("day_raw.fif", fmt="double", verbose="error")
    events.to_csv("day.csv", index=False)
    sentence_decoder.save_pretrained("saved")
    return raw, events


def test_a_checkpoint_transcribes_a_recording(recording, sentence_decoder, cli):
    loaded = nz.load_pretrained("saved")
    assert loaded.search.search == sentence_decoder.search.search and loaded.task.sentences.search_weights
    assert loaded.transcribe("day_raw.fif", "day.csv", session="monday") == TEXTS
    status, text = cli("predict", "saved", "day_raw.fif", "--events", "day.csv", "--set", "session=monday")
    assert status == 0 and list(pd.read_csv(io.StringIO(text))["predicted"]) == TEXTS
    assert cli("export", "saved", "--out", "saved.pt2")[1].endswith("Save it with save_pretrained.\n")


def test_an_ensemble_outvotes_a_member_that_is_unsure(sentence_decoder, sentences, sentence_split, trials):
    unsure, test = sentence_decoder.copy_on_cpu(), sentences[sentence_split.test[:6]]
    with torch.no_grad():
        unsure.network.head.weight.mul_(0.05).add_(0.02 * torch.randn_like(unsure.network.head.weight))
    expected = sentence_decoder.transcribe(test)
    assert not set(unsure.transcribe(test)) & set(expected)
    assert nz.Ensemble([unsure, sentence_decoder, sentence_decoder]).transcribe(test) == expected
    with pytest.raises(nz.NeurozooError, match="Use transcribe"):
        nz.Ensemble([sentence_decoder]).predict(test)
    with pytest.raises(nz.NeurozooError, match="only classifiers, or only"):
        nz.Ensemble([sentence_decoder, nz.create_decoder("linear", trials, "label")])


@pytest.mark.parametrize("freeze", ["none", "trunk", "all"])
def test_fine_tuning_starts_where_the_checkpoint_ended(freeze, sentence_decoder, make_sentences):
    trials = make_sentences(12, seed=3, sessions=["tuesday", "friday"])
    tuned = nz.create_decoder(sentence_decoder, trials, "text", freeze=freeze, epochs=1, lr=1e-5)
    tuned.fit(trials, nz.Split(np.arange(12), [], []))
    for before, after in zip(sentence_decoder.emissions(trials[::2]), tuned.emissions(trials[::2]), strict=True):
        assert (before.idxmax(axis=1) == after.idxmax(axis=1)).mean() > 0.9  # the scaling was fitted anew
    old = sentence_decoder.session_layers.change
    if freeze != "all":
        assert torch.allclose(tuned.session_layers.change, old[1], atol=1e-3)
    friday = nz.create_decoder(sentence_decoder, trials.where(session="friday"), "text").session_layers
    assert torch.allclose(friday.layers_of(torch.tensor([0]))[0][0], old.mean(dim=0))


@pytest.mark.parametrize("chunk", [0.02, 0.3, 7])
def test_live_the_text_grows_and_ends_as_it_does_offline(chunk, recording, sentence_decoder):
    items = list(Session(sentence_decoder, Replay(*recording, chunk=chunk), every=0.1, session="monday"))
    assert [item.sentence for item in items if item.final] == TEXTS
    assert [item.onset for item in items if item.final] == pytest.approx(recording[1]["onset"])
    assert chunk > 1 or {"we", "we like"} <= {item.sentence for item in items if not item.final}


@pytest.mark.parametrize("with_markers", [False, True])
def test_live_a_pause_ends_a_sentence_that_has_no_duration(with_markers, recording, sentence_decoder):
    raw, events = recording
    decoder = sentence_decoder.copy_on_cpu()
    with torch.no_grad():  # it has heard only moments of silence, and must not take long ones for speech
        decoder.network.head.bias[0] += 1
    source = Replay(raw, events[["onset"]] if with_markers else None)
    sentences = [item.sentence for item in Session(decoder, source, pause=2, session="monday") if item.final]
    assert [sentence[-len(text) :] for sentence, text in zip(sentences, TEXTS, strict=True)] == TEXTS


def test_live_a_sentence_with_missing_samples_is_reported(recording, sentence_decoder):
    raw, events = recording
    raw._data[0, round(events["onset"][1] * 50) + 30] = np.nan
    items = list(Session(sentence_decoder, Replay(raw, events), session="monday"))
    assert any("breaks off within" in item.message for item in items if isinstance(item, Notice))
    finals = [item.sentence for item in items if not isinstance(item, Notice) and item.final]
    assert finals[::2] == TEXTS[::2] and finals[1] != TEXTS[1]


def test_the_stream_command(recording, sentences, cli):
    status, text = cli("stream", "saved", "--replay", "day_raw.fif", "--events", "day.csv", "--out", "live.csv")
    assert status == 0 and "we like ..." in text and "you see dogs\n" in text and "mean of its sessions" in text
    assert list(pd.read_csv("live.csv").query("final")["text"]) == TEXTS
    nz.create_decoder("conv_ctc_small", sentences, "text").save_pretrained("looks_ahead")
    status, text = cli("stream", "looks_ahead", "--replay", "day_raw.fif", "--session", "monday")
    assert status == 2 and "causal: true" in text


def test_the_train_command_on_a_recording(recording, cli):
    reading = ["--events", "day.csv", "--set", "ragged=true", "--target", "text"]
    status, text = cli(
        "train", "day_raw.fif", *reading, "--decoder", "gru_ctc_small", "--set", "epochs=1", "--out", "new"
    )
    assert status == 0 and "wer of text" in text and "any length" in Path("new/README.md").read_text()
    assert [len(frames) for frames in nz.load_pretrained("new").emissions("day_raw.fif", "day.csv")] == [
        round(seconds * 50) - 4 for seconds in recording[1]["duration"]
    ]


def test_fine_tuning_at_the_shell_keeps_trials_ragged(recording, cli):
    common = ["--events", "day.csv", "--target", "text", "--set", "epochs=1", "--no-score"]
    cli("train", "day_raw.fif", *common, "--set", "ragged=true", "--decoder", "gru_ctc_small", "--out", "first")
    recording[1].assign(onset=recording[1]["onset"] - 0.1).to_csv("day.csv", index=False)  # trials that it has not seen
    assert cli("train", "day_raw.fif", *common, "--decoder", "first", "--out", "second")[0] == 0
    assert nz.load_pretrained("second").task.reading.ragged


def test_a_decoder_of_padded_trials_takes_a_longer_sentence(recording):
    raw, events = recording
    padded = nz.read_trials(raw, events=events)
    decoder = nz.create_decoder("conv_ctc_small", padded, "text")
    trials = decoder.read(raw, events.assign(duration=[*events["duration"][:2], 4]))
    assert list(trials.lengths) == [padded.n_times, padded.n_times, 200]
    assert all(np.array_equal(trials.signals[row], padded.signals[row]) for row in (0, 1))


def test_live_without_markers_a_pause_ends_the_sentence_of_a_fixed_window(recording, sentence_decoder):
    decoder = sentence_decoder.copy_on_cpu()
    decoder.task = decoder.task.replace(reading={"window": (0, 2)})
    with torch.no_grad():
        decoder.network.head.bias[0] += 1
    items = Session(decoder, Replay(recording[0]), pause=2, session="monday")
    assert len([item for item in items if item.final]) == len(TEXTS)
