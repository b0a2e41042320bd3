import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neurozoo as nz
from neurozoo.online import LSLStream, Notice, Prediction, Replay, Session

LIVE = "causal,high_gamma"


def tabulate(items):
    """The first decoder's probabilities by onset, and the notices."""
    items = list(items)
    rows = {item.onset: next(iter(item.probabilities.values())) for item in items if isinstance(item, Prediction)}
    return pd.DataFrame(rows).T, [item.message for item in items if isinstance(item, Notice)]


@pytest.mark.parametrize("chunk", [0.013, 0.5, 30])
def test_a_replayed_file_gives_the_offline_predictions(train_on, recording, chunk):
    decoder, trials = train_on(LIVE, "eegnet")
    live, notices = tabulate(Session(decoder, Replay(recording.raw, chunk=chunk)))
    np.testing.assert_allclose(live, decoder.predict(trials), atol=1e-5)
    assert not notices and live.index.tolist() == pytest.approx(recording.events["onset"].tolist())


def test_a_sliding_window_and_decoders_side_by_side(train_on, recording):
    decoders, raw = {name: train_on(LIVE, name)[0] for name in ("eegnet", "linear")}, recording.raw.copy().crop(0, 6)
    predictions = list(Session(decoders, Replay(raw), every=0.5))
    onsets = pd.DataFrame({"onset": np.arange(9) / 2})
    assert [prediction.onset for prediction in predictions] == onsets["onset"].tolist()
    for name, decoder in decoders.items():
        live = [prediction.probabilities[name, "word"] for prediction in predictions]
        np.testing.assert_allclose(live, decoder.predict(raw, onsets), atol=1e-5)


def test_preprocessing_that_looks_ahead_is_warned_of(train_on, recording):
    with pytest.warns(nz.NeurozooWarning, match="looks ahead"):
        Session(train_on()[0], Replay(recording.raw))
    with pytest.warns(nz.NeurozooWarning, match="preprocessed otherwise"):
        train_on(LIVE)[0].predict(train_on()[1])


def test_the_session_outlasts_a_gap_and_nan(train_on, recording):
    decoder, raw = train_on(LIVE)[0], recording.raw.copy()
    raw.annotations.append(4.0, 0.5, "BAD_ACQ_SKIP")
    live, notices = tabulate(Session(decoder, Replay(raw)))
    with pytest.warns(nz.NeurozooWarning, match="dropped 1"):
        np.testing.assert_allclose(live, decoder.predict(raw), atol=1e-5)
    assert "breaks off for 0.5 s" in notices[0] and "is skipped" in notices[1]
    raw._data[0, 5600:5700] = np.nan
    live, notices = tabulate(Session(decoder, Replay(raw)))
    assert (
        len(live) == 22
        and live.notna().all(axis=None)
        and f"NaN or infinite samples in {raw.ch_names[0]}" in notices[2]
    )


@pytest.fixture
def amplifier(recording):
    lsl, raw = pytest.importorskip("mne_lsl.lsl"), recording.raw
    info = lsl.StreamInfo("brain", "EEG", len(raw.ch_names), 500, "float64", "test-brain")
    info.set_channel_names(raw.ch_names[::-1])
    info.set_channel_units("microvolts")
    outlets = [lsl.StreamOutlet(info), lsl.StreamOutlet(lsl.StreamInfo("cues", "Markers", 1, 0, "string", "test-cues"))]
    samples, stamps = np.ascontiguousarray(raw.get_data()[::-1].T * 1e6), lsl.local_clock() + raw.times

    def play(*spans):
        """Send those samples, with a silence between the spans, while the caller listens."""

        def send():
            for event in recording.events.itertuples():
                outlets[1].push_sample([event.word], stamps[0] + event.onset)
            for number, (first, last) in enumerate(spans):
                time.sleep(1.5 * bool(number))
                outlets[0].push_chunk(samples[first:last], stamps[first:last])

        source = LSLStream("brain", "cues", stall=0.2, duration=60)
        threading.Thread(target=send, daemon=True).start()
        return source

    yield play
    outlets.clear()


def until(session, onset):
    for item in session:
        yield item
        if isinstance(item, Prediction) and item.onset > onset - 0.01:
            return


def test_a_real_lsl_outlet_gives_the_offline_predictions(amplifier, train_on, recording):
    decoder, trials = train_on(LIVE, "eegnet")
    live, _ = tabulate(until(Session(decoder, amplifier((0, None))), recording.events["onset"].max()))
    np.testing.assert_allclose(live, decoder.predict(trials), atol=1e-4)


def test_a_stall_and_dropped_samples_are_reported(amplifier, train_on, recording):
    decoder, trials = train_on(LIVE)
    live, notices = tabulate(
        until(Session(decoder, amplifier((0, 2000), (2250, None))), recording.events["onset"].max())
    )
    for part in ("has stalled", "is back", "250 samples (0.5 s) were dropped", "is skipped"):
        assert any(part in notice for notice in notices), notices
    assert live.idxmax(axis=1).tolist() == decoder.predict(trials).drop(1).idxmax(axis=1).tolist()
    with pytest.raises(nz.NeurozooError, match=r"No LSL stream called brian .* brain"):
        LSLStream("brian", timeout=0.5)


def test_streaming_from_the_shell(cli, train_on, recording):
    train_on(LIVE, target="initial final")[0].save_pretrained("model")
    recording.raw.copy().crop(0, 15).save("short_raw.fif", verbose="error")
    status, text = cli("stream", "model", "--replay", "short_raw.fif", "--out", "log.csv")
    assert status == 0 and f"initial: {recording.events['initial'][0]} " in text and "ended within" in text
    assert pd.read_csv("log.csv")["target"].tolist() == ["initial", "final"] * 6
    lines = cli("stream", "model", "--replay", "short_raw.fif", "--sentence", "--pause", 2)[1].splitlines()
    assert sum("are calibrated" in line for line in lines) == 1
    assert [len(line.split()[-1]) for line in lines[:6]] == [1, 2, 3, 4, 1, 2]
    before = Path("log.csv").read_bytes()
    assert cli("stream", "model", "--replay", "short_raw.fif", "--out", "log.csv")[0] == 2
    assert Path("log.csv").read_bytes() == before and "either --lsl" in cli("stream", "model")[1]
