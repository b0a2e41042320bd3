import io
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch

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


def test_an_ensemble_is_the_mean(train_on, recording):
    members = [train_on(preprocess)[0] for preprocess in ("high_gamma", "broadband")]
    for name, decoder in zip("ab", members, strict=True):
        decoder.save_pretrained(name)
    expected = sum(decoder.predict(recording.raw) for decoder in members) / 2
    pd.testing.assert_frame_equal(nz.load_pretrained(["a", "b"]).predict(recording.raw), expected)
    both = nz.Ensemble([members[0], train_on(target="initial final")[0]]).predict(recording.raw)
    assert list(both.columns.unique(0)) == ["word", "initial", "final"]


def test_train_predict_and_decode_from_the_shell(cli, recording):
    recording.raw.save("patient_name_raw.fif", verbose="error")
    recording.events.assign(sentence="=1").drop(columns="duration").to_csv("events.csv", index=False)
    reading = ["--events", "events.csv", "--window", 0, 1.6, "--preprocess", "high_gamma", "--decoder", "linear"]
    status, text = cli(
        "train", "patient_name_raw.fif", *reading, "--target", "initial", "--target", "final", "--out", "own"
    )
    card = Path("own/README.md").read_text(encoding="utf-8")
    assert status == 0 and "accuracy of final (within_subject" in text and "--window 0.0 1.6" in card
    assert "patient_name" not in card + Path("own/checkpoint.json").read_text(encoding="utf-8")
    table = pd.read_csv(io.StringIO(cli("predict", "own", "patient_name_raw.fif", "--events", "events.csv")[1]))
    initials = table[table["target"] == "initial"]
    assert len(table) == 48 and (initials["predicted"] == recording.events["initial"]).all()
    assert set(table["sentence"]) == {"'=1"}
    assert cli("predict", "own", "patient_name_raw.fif", "--out", "out.csv")[0] == 0
    status, text = cli("language", "decode", "out.csv")
    assert status == 0 and " ".join(recording.events["syllable"][:5]) in text
    assert (
        "one of the inputs"
        in cli("predict", "own", "patient_name_raw.fif", "--events", "events.csv", "--out", "events.csv")[1]
    )
    assert "takes no signals" in cli("predict", "sentence.mandarin", "patient_name_raw.fif")[1]


@pytest.fixture
def pretrained(trials, split):
    decoder = nz.create_decoder("eegnet", trials, target="label", epochs=10).fit(trials, split)
    decoder.save_pretrained("start")
    return decoder


def test_fine_tuning_on_new_classes_with_the_trunk_frozen(pretrained, make_trials):
    trials = make_trials(classes=("x", "b"), seed=1)
    split = nz.make_splits(trials, target="label")[0]
    for freeze in (True, False):
        tuned = nz.create_decoder("start", trials, target="label", freeze=freeze, epochs=25, lr=0.02, batch_size=8)
        assert torch.equal(tuned.network.head.weight[0], pretrained.network.head.weight[1])  # the class b
        tuned.fit(trials, split).save_pretrained("tuned")
        before, after = pretrained.network.state_dict(), nz.load_pretrained("tuned").network.state_dict()
        assert {torch.equal(after[name], before[name]) for name in before if "head" not in name} == {freeze}
        assert (tuned.predict(trials).idxmax(axis=1) == trials.table["label"])[split.test].mean() > 0.8


def test_fine_tuning_on_new_channels_keeps_the_known_ones(pretrained, make_trials):
    trials = make_trials(seed=1).pick(["ch3", "ch1", "ch2"]).replace(channels=["ch3", "ch1", "new"])
    tuned = nz.create_decoder(pretrained, trials, target="label", freeze="trunk")
    assert torch.equal(tuned.network.spatial[..., :2], pretrained.network.spatial[..., [2, 0]])
    trainable = {name for name, parameter in tuned.network.named_parameters() if parameter.requires_grad}
    assert trainable == {"spatial", "head.weight", "head.bias"}


@pytest.mark.parametrize("name", [name for name in nz.list_decoders() if name.endswith(("_small", "_shared"))])
def test_every_architecture_can_be_fine_tuned(name):
    settings = {"n_subjects": 1, "n_blocks": 5, "n_contacts": 2, "audio": True}
    first, second = (nz.load_dataset("simulated", n_words=n, n_shafts=n, **settings) for n in (2, 3))
    old = nz.create_decoder(name, first, target="word")
    tuned = nz.create_decoder(old, second, target="word", freeze=True, epochs=1)
    frozen = {key: value.clone() for key, value in tuned.named_parameters() if not value.requires_grad}
    tuned.fit(second, nz.make_splits(second, target="word")[0])
    assert frozen and tuned.predict(second).shape == (15, 3)
    assert all(torch.equal(tuned.get_parameter(key), value) for key, value in frozen.items())


def test_a_recipe_names_a_checkpoint_and_keeps_its_own(pretrained, trials, make_trials):
    fresh, options = make_trials(seed=1), {"folds": 2, "progress": False, "out": "out"}
    entries = [{"name": "start", "freeze": "all"}, {"name": "start", "label": "tuned", "epochs": 1}]
    nz.benchmark(entries, fresh, **options)
    assert nz.read_checkpoints("out").empty
    nz.benchmark(entries, fresh, keep_checkpoints=True, **options)
    predictions, kept = nz.read_predictions("out"), nz.read_checkpoints("out")
    assert kept["decoder"].tolist() == ["start", "start", "tuned", "tuned"]
    for run in kept.itertuples():
        own = predictions[(predictions["decoder"] == run.decoder) & (predictions["fold"] == run.fold)]
        decoder = pretrained if run.decoder == "start" else nz.load_pretrained(run.path)
        np.testing.assert_allclose(decoder.predict(fresh[own["trial"]]), own[["p_a", "p_b", "p_c"]], atol=1e-6)
    with pytest.raises(nz.NeurozooError, match=r"was trained on \d+ of the test trials"):
        nz.benchmark("start", trials, **options)
    with pytest.raises(nz.NeurozooError, match="freeze would have no effect on eegnet"):
        nz.create_decoder("eegnet", trials, target="label", freeze=True)


def test_an_ensembles_decoders_meet_by_onset(train_on, recording):
    everything = train_on()[0]
    trials = nz.read_trials(recording.raw, None, (0, 1.6), "high_gamma", where={"label": list("飘问")})
    some = nz.create_decoder("linear", trials, target="tone").fit(trials, nz.make_splits(trials, target="tone")[0])
    taken = recording.events["word"].isin(list("飘问"))
    table = nz.Ensemble([some, everything]).predict(recording.raw, target="word")
    np.testing.assert_allclose(table, everything.predict(recording.raw)[taken])


def test_a_known_implant_with_a_bad_channel_is_still_known():
    decoder, raw = (
        nz.load_pretrained("mibrain_small.simulated"),
        nz.Simulator(n_words=12, n_blocks=1).recording("sim02").raw,
    )
    expected = decoder.predict(raw, subject="sim02")
    raw.info["bads"] = raw.ch_names[:1]
    with pytest.warns(nz.NeurozooWarning, match="marked bad"):
        assert decoder.predict(raw).equals(expected)


def test_fine_tuning_from_the_shell_takes_the_checkpoints_reading_and_names_no_patient(cli, recording):
    recording.raw.save("s_raw.fif", verbose="error")
    settings = ["--set", "epochs=1", "--set", "where.subject=s_raw", "--set", "where.label=[飘, 问]", "--no-score"]
    status, text = cli("train", "s_raw.fif", "--decoder", "eegnet.eegmmidb", *settings, "--out", "own")
    tuned, card = nz.load_pretrained("own"), Path("own/README.md").read_text(encoding="utf-8")
    assert (
        status == 0
        and "mirror" in text
        and tuned.task.preprocess == nz.load_pretrained("eegnet.eegmmidb").task.preprocess
    )
    assert "s_raw" not in card and len(tuned.predict("s_raw.fif")) == 12
    assert {path.name for path in Path().iterdir()} == {"cache", "own", "s_raw.fif"}
