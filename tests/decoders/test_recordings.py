import mne
import numpy as np
import pandas as pd
import pytest

import neurozoo as nz


@pytest.mark.parametrize("preprocess", ["high_gamma", "broadband", "causal,high_gamma"])
def test_a_recording_gives_what_its_trials_give(train_on, recording, preprocess):
    decoder, trials = train_on(preprocess)
    decoder.save_pretrained("saved")
    decoder, expected, raw = nz.load_pretrained("saved"), decoder.predict(trials), recording.raw
    pd.testing.assert_frame_equal(decoder.predict(raw), expected)
    # In another order and style, beside a channel that must stay out of the common average.
    extra = mne.io.RawArray(np.ones((1, raw.n_times)), mne.create_info(["Z1"], 500, "seeg"), verbose="error")
    other = raw.copy().add_channels([extra], force_update_info=True).reorder_channels(["Z1", *raw.ch_names[::-1]])
    other.rename_channels(lambda name: f"POL {name}").save("other_raw.fif", fmt="double", verbose="error")
    pd.testing.assert_frame_equal(decoder.predict("other_raw.fif", recording.events), expected)
    with pytest.raises(nz.NeurozooError, match=f"Missing channels: {raw.ch_names[1]}\\."):
        decoder.predict(raw.copy().drop_channels(raw.ch_names[1]))


def test_an_event_without_a_trial_leaves_a_gap(train_on, recording):
    with pytest.warns(nz.NeurozooWarning, match="dropped 1 of 3"):
        table = train_on()[0].predict(recording.raw, pd.DataFrame({"onset": [2, -1, 5.2]}))
    assert table.index.tolist() == [0, 2]


def test_epochs_are_preprocessed(train_on, recording):
    decoder, trials = train_on()
    events, names = mne.events_from_annotations(recording.raw, verbose="error")
    epochs = mne.Epochs(recording.raw, events, names, -0.5, 2.1, baseline=None, verbose="error")
    with pytest.warns(nz.NeurozooWarning, match="edges"):
        np.testing.assert_allclose(decoder.predict(epochs), decoder.predict(trials), atol=0.01)


def test_a_crop_a_trigger_and_another_unit(recording):
    raw = recording.raw.copy().set_annotations(None)
    codes = np.zeros((1, raw.n_times))
    codes[0, (recording.events["onset"] * 500).round().astype(int)] = recording.events["tone"].astype(int)
    raw.add_channels([mne.io.RawArray(codes, mne.create_info(["DC01"], 500), verbose="error")], force_update_info=True)
    trials = nz.read_trials(raw, "DC01", (-0.5, 1.6), "high_gamma", where={"label": [1, 2]}).crop(0.2, 1.2)
    decoder = nz.create_decoder("linear", trials, target="label").fit(trials, nz.make_splits(trials, target="label")[0])
    pd.testing.assert_frame_equal(decoder.predict(raw), decoder.predict(trials))
    with pytest.warns(nz.NeurozooWarning, match="same unit"):
        decoder.predict(raw.apply_function(lambda x: x * 1e6, picks="seeg"))


def test_a_known_implant_with_a_bad_channel_is_still_known():
    decoder, raw = (
        nz.load_pretrained("mibrain_small.simulated"),
        nz.Simulator(n_words=12, n_blocks=1).recording("sim02").raw,
    )
    expected = decoder.predict(raw, subject="sim02")
    raw.info["bads"] = raw.ch_names[:1]
    with pytest.warns(nz.NeurozooWarning, match="marked bad"):
        assert decoder.predict(raw).equals(expected)
