"""Each analysis finds what the simulator planted, and nothing where it planted nothing."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.metrics import f1_score

import neurozoo as nz
from neurozoo import analysis
from neurozoo.sweep.channel_contribution import weighted_f1

UNREFERENCED = {"high_gamma": {"reference": "none"}}  # an average would spread each response over every channel


@functools.cache
def simulated(strength, preprocess=True, **settings):
    own = {"n_words": 8, "n_blocks": 15, "n_shafts": 2, "n_contacts": 6, "signal": strength} | settings
    recording = nz.Simulator(**own).recording("sim01")
    trials = nz.read_trials(
        recording.raw, recording.events, (0, 1.6), UNREFERENCED if preprocess else None, recording.channels
    )
    if recording.audio is not None:
        trials.tracks["audio"] = np.array(
            [recording.audio[round(16000 * onset) :][:25600] for onset in trials.table["onset"]]
        )
    return trials, recording.truth


BOTH = {"tasks": ("speaking", "listening")}


@pytest.mark.parametrize("strength", [2, 0])
def test_channel_contribution(strength):
    trials, truth = simulated(strength, **BOTH)
    table = analysis.channel_contribution(trials.where(task="speaking"), "word")
    assert table["significant"].tolist() == truth["speaking"].tolist() and table["simulated"].all()
    assert (table["tier"][truth["speaking"]] == "high").all()
    assert table["chance"].tolist() == pytest.approx([1 / 8] * len(table), abs=0.015)


def test_f1_is_scikit_learns():
    predicted, truth = np.random.default_rng(0).integers(5, size=(4, 30)), np.arange(30) ** 2 % 5
    assert weighted_f1(predicted, truth, 5) == pytest.approx(
        [f1_score(truth, own, average="weighted") for own in predicted]
    )


def test_grouped_training_is_training_each_channel_alone(make_trials):
    trials = make_trials(n=96, effect=0.3)
    alone = [analysis.channel_contribution(trials.pick([name]), epochs=20)["f1"][0] for name in trials.channel_names]
    assert analysis.channel_contribution(trials, epochs=20)["f1"].tolist() == pytest.approx(alone)


def test_any_decoder_can_measure_it(make_trials):
    table = analysis.channel_contribution(make_trials(n=96), decoder="linear")
    assert table["significant"].tolist() == [True, True, True, False]


def test_selection_within_folds_never_sees_the_test_trials(make_trials):
    trials = make_trials(n=120)
    trials.table["split"] = np.where(trials.table["block"] == 3, "test", "train")
    tested = np.flatnonzero(trials.table["split"] == "test")
    trials.signals[tested, 3] += 9 * (tested % 3)[:, None]  # a perfect channel, in the test trials alone
    options = {"protocol": "column", "column": "split", "val_fraction": 0, "progress": False}
    nz.benchmark(
        "linear",
        trials,
        select_channels={"method": "contribution", "tier": "medium"},
        keep_checkpoints=True,
        out="out",
        **options,
    )
    assert nz.load_pretrained(nz.read_checkpoints("out")["path"][0]).task.channels == ["ch1", "ch2", "ch3"]
    with pytest.raises(nz.NeurozooError, match="No channel reaches the high tier"):
        nz.benchmark("linear", trials.pick(["ch4"]), select_channels="contribution", **options)


def test_the_planted_lag():
    trials, truth = simulated(2, **BOTH)
    table = analysis.speaking_listening(trials)
    stable = table[table["stable"]]
    assert set(stable["name"]) == set(truth["name"][truth["listening"]])
    assert stable["lag"].median() == pytest.approx(0.1, abs=0.01)
    assert not analysis.speaking_listening(simulated(0, **BOTH)[0])["stable"].any()
    first = table.iloc[0]
    a, b = (trials.where(task=task, syllable=first["syllable"]).signals[:, 0].mean(axis=0) for task in BOTH["tasks"])
    r = signal.correlate(b - b.mean(), a - a.mean()) / a.std() / b.std() / len(a)
    assert analysis.speaking_listening(trials, overlap=False)["r"][0] == pytest.approx(r[219:420].max(), abs=1e-4)
    shifted = [
        np.corrcoef(a[max(-n, 0) :][: 320 - abs(n)], b[max(n, 0) :][: 320 - abs(n)])[0, 1] for n in range(-100, 101)
    ]
    assert first["r"] == pytest.approx(max(shifted), abs=1e-4)


def test_hemispheres():
    table = analysis.channel_contribution(simulated(2, **BOTH)[0].where(task="speaking"), "word")
    side = np.sign(table["x"][table["significant"]].iloc[0])
    apart = table.assign(x=np.where(table["significant"], side, -side))
    assert analysis.hemispheres(apart)["delta"][0] == -side
    mirrored = pd.concat([table, table.assign(x=-table["x"])])
    assert analysis.hemispheres(mirrored)["delta"].tolist() == [0] * 4


@pytest.mark.parametrize("preprocess", [True, False])
def test_high_gamma_follows_the_audio_in_the_speech_shaft(preprocess):
    (trials, truth), small = (
        simulated(2, preprocess, audio=True, n_blocks=4),
        simulated(0, preprocess, audio=True, n_blocks=4)[0],
    )
    r = analysis.shaft_power(trials).groupby("shaft")["r"].first()
    assert (r > 0.3).equals(truth.groupby("shaft")["speaking"].any().rename("r")) and r.min() < 0.1
    assert analysis.shaft_power(small)["r"].abs().max() < 0.1


def test_topographies():
    trials, truth = simulated(2, modality="meg", n_sensors=30, n_blocks=8)
    for by in ("time", "word"):
        table = analysis.topography(trials, by)
        assert set(table.nlargest(5, "energy")["name"]) <= set(truth["name"][truth["speaking"]])
        assert (
            analysis.topography(simulated(0, modality="meg", n_sensors=30, n_blocks=8)[0], by)["energy"].abs().max()
            < 0.2 * table["energy"].max()
        )
    assert analysis.topography(trials).groupby("panel")["energy"].mean().idxmax() in ("0.6 to 0.8 s", "0.8 to 1 s")


def leaky(leak, **settings):
    return nz.Simulator(n_words=8, n_blocks=3, n_shafts=3, audio=True, sfreq=1000, leak=leak, **settings).recording(
        "sim01"
    )


def test_audio_leaked_into_one_channel():
    clean, dirty = leaky(0), leaky(0.1)
    assert analysis.acoustic_contamination(clean.raw, clean.audio)["p"][0] > 0.05
    dirty.raw._data[:, 9000:9050] += 0.1  # an artefact on every channel would otherwise swamp the correlations
    table = analysis.acoustic_contamination(dirty.raw, dirty.audio)
    diagonal = table[table["audio_hz"] == table["neural_hz"]]
    assert table["p"][0] < 0.001 and diagonal.nlargest(10, "r")["channel"].unique().tolist() == dirty.raw.ch_names[:1]
    assert table["index"][0] == pytest.approx(diagonal["r"].mean())


def test_the_contamination_matrix_is_that_of_scipys_spectrograms():
    recording = leaky(0.1, signal=0)
    raw, audio = recording.raw.copy().pick([1]), signal.resample_poly(recording.audio, 1, 16)
    raw._data[:] = 1e-5 * (np.random.default_rng(0).uniform(-1, 1, raw.n_times) + audio)  # too even for any artefact
    matrix = analysis.acoustic_contamination(raw, recording.audio, (100, 200)).pivot(
        index="audio_hz", columns="neural_hz", values="r"
    )
    powers = [
        signal.spectrogram(own, 1000, np.hamming(200), noverlap=180)[2][20:41] for own in (audio, raw.get_data()[0])
    ]
    np.testing.assert_allclose(matrix, np.corrcoef(*powers)[:21, 21:], atol=0.01)


def test_every_analysis_from_the_shell(cli):
    import soundfile

    recording = leaky(0.1)
    recording.raw.save("s_raw.fif", verbose="error")
    soundfile.write("s.wav", recording.audio, 16000, "FLOAT")
    simulated(2, **BOTH)[0].save("both")
    simulated(2, modality="meg", n_sensors=30, n_blocks=8)[0].save("meg")
    nz.load_dataset("simulated", n_subjects=1, n_words=12, n_blocks=1, preprocess="causal,high_gamma").save("words")
    commands = [
        ["channel_contribution", "both", "--target", "initial", "--set", "where.task=speaking", "--set", "epochs=5"],
        ["speaking_listening", "both"],
        *([name, "analyses/channel_contribution.csv"] for name in ("hemispheres", "contacts")),
        ["topography", "meg", "--set", "by=word"],
        ["shaft_power", "s_raw.fif", "--audio", "s.wav", "--window", 0, 1.6],
        ["acoustic-contamination", "s_raw.fif", "--audio", "s.wav"],
        *(
            [name, "words", "--checkpoint", "mibrain_small.simulated"]
            for name in ("region_contribution", "region_collaboration", "imputation_correlation", "imputed_decoding")
        ),
    ]
    for command in commands:
        status, text = cli("analyze", *command)
        path = Path("analyses", command[0].replace("-", "_"))
        assert status == 0 and pd.read_csv(path.with_suffix(".csv"))["simulated"].all(), text
        assert "(simulated data)" in path.with_suffix(".svg").read_text(encoding="utf-8")
    assert "Did you mean 'max_lag'" in cli("analyze", "speaking_listening", "both", "--set", "maxlag=1")[1]


def test_a_leak_as_loud_as_an_artefact_is_still_found():
    recording = leaky(0, interval=4)
    recording.raw._data += 0.01 * signal.resample_poly(recording.audio, 1, 16)
    with pytest.warns(nz.NeurozooWarning, match="falls in artefacts"):
        assert analysis.acoustic_contamination(recording.raw, recording.audio)["p"][0] < 0.001


def test_noise_follows_no_audio_and_has_no_stable_lag_in_a_narrow_range():
    rng, table = np.random.default_rng(0), {"task": BOTH["tasks"] * 100, "syllable": np.arange(200) // 20}
    audio = np.hanning(1600) * rng.standard_normal((200, 1600))
    trials = nz.Trials(
        rng.standard_normal((200, 8, 500)), 500, table, [f"A{n + 1}" for n in range(8)], tracks={"audio": audio}
    )
    assert analysis.shaft_power(trials)["p"].min() > 0.01
    assert not analysis.speaking_listening(trials, max_lag=0.15, min_r=0)["stable"].any()
