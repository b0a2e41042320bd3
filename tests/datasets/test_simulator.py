import numpy as np
import pytest
from scipy import signal

import neurozoo as nz

SMALL = {"n_words": 8, "n_blocks": 6, "n_contacts": 4}


def test_the_seed_decides_and_implants_differ():
    first, again, other = (nz.Simulator(**SMALL, seed=seed).recording("sim01") for seed in (0, 0, 1))
    np.testing.assert_array_equal(first.raw.get_data(), again.raw.get_data())
    assert not np.allclose(first.raw.get_data()[0], other.raw.get_data()[0])
    simulator = nz.Simulator(n_subjects=4)
    implants = [tuple(simulator.truth(subject)["region"]) for subject in simulator.subjects]
    assert len(set(implants)) == 4 and set(sum(implants, ())) <= set(nz.REGIONS)


def test_the_background_is_pink_with_mains_hum():
    raw = nz.Simulator(**SMALL, signal=0, mains=60).recording("sim01").raw
    freqs, power = signal.welch(raw.get_data(), raw.info["sfreq"], nperseg=500)
    power = power.mean(axis=0)
    assert np.polyfit(np.log(freqs[3:50]), np.log(power[3:50]), 1)[0] == pytest.approx(-1, abs=0.1)
    assert power[60] > 10 * power[55]


def test_high_gamma_rises_in_the_planted_channels_alone():
    tasks = ["speaking", "listening"]
    recording = nz.Simulator(**SMALL, tasks=tasks, signal=3).recording("sim02")
    raw = recording.raw.copy().filter(70, 170, verbose="error").apply_hilbert(envelope=True)
    trials = nz.Trials.from_raw(raw, (0, 1.6), recording.events)
    for task in tasks:
        envelope = trials.where(task=task).signals.mean(axis=0)
        gain = envelope[:, 150:550].mean(axis=1) / envelope[:, :50].mean(axis=1)
        assert list(gain > 1.12) == list(recording.truth[task])
        assert 0 < recording.truth[task].sum() < len(gain) / 2


def test_tuning_is_shared_by_region_across_subjects():
    settings = {"n_subjects": 3, "n_words": 24, "n_blocks": 3, "n_shafts": 1, "signal": 3}
    steps = [{"band_pass": {"low": 70, "high": 170}}, "envelope"]
    by_region = {}
    for trials in nz.load_dataset("simulated", preprocess=steps, **settings).values():
        power = trials.table.assign(power=trials.signals[:, 5, 150:250].mean(axis=1))
        by_region.setdefault(trials.channels["region"][0], []).append(power.groupby("word")["power"].mean())
    first, second, *_ = max(by_region.values(), key=len)
    assert first.corr(second) > 0.6


@pytest.mark.slow
@pytest.mark.parametrize("strength", [0, 2])
def test_decoding_needs_a_signal(strength):
    cohort = nz.load_dataset("simulated", signal=strength, **SMALL | {"n_subjects": 1, "n_blocks": 36})
    results = nz.benchmark(["linear", "eegnet"], cohort, "word", folds=2, epochs=8, batch_size=12, progress=False)
    board = nz.leaderboard(results)
    assert board["simulated"].all() and (board["chance"] == 1 / 8).all()
    # Three standard errors of 288 guesses at 1 in 8.
    assert (board["mean"] > 0.5).all() if strength else (abs(board["mean"] - 1 / 8) < 0.06).all()


def test_meg_sensors_respond_where_the_truth_says():
    settings = SMALL | {"n_subjects": 2, "modality": "meg", "signal": 8}
    cohort = nz.load_dataset("simulated", preprocess={"high_gamma": {"reference": "none"}}, **settings)
    trials, truth = cohort["sim01"], nz.Simulator(**settings).truth("sim01")["speaking"]
    assert trials.channel_names == cohort["sim02"].channel_names and set(trials.channels["type"]) == {"mag"}
    gain = trials.crop(0.3, 1.1).signals.mean((0, 2)) / trials.crop(0, 0.1).signals.mean((0, 2))
    assert trials.signals.max() < 1e-10 and gain[~truth].max() < 1.15 < np.median(gain[truth]) and not truth.all()


def test_responses_follow_each_trials_own_audio():
    settings = {"n_subjects": 1, "n_words": 2, "n_blocks": 30, "n_shafts": 1, "signal": 5, "audio": True}
    trials = nz.load_dataset("simulated", **settings)["sim01"].where(word="飘")
    assert np.corrcoef(trials.tracks["audio"].std(axis=1), trials.signals[:, -1].mean(axis=1))[0, 1] > 0.6


@pytest.mark.slow
def test_the_simulated_files_give_the_simulators_trials(cli):
    settings = {"n_subjects": 1, "n_words": 4, "n_blocks": 4, "n_sessions": 1, "n_shafts": 1}
    options = [part for key, value in settings.items() for part in ("--set", f"dataset.{key}={value}")]
    assert cli("simulate", "sacm_detection", "--out", "bids", *options)[0] == 0
    assert "is not empty" in cli("simulate", "sacm_detection", "--out", "bids", *options)[1]
    reading = {"window": (0, 1.6), "preprocess": "high_gamma", "audio": "sub-{subject}/ieeg/*.wav"}
    read = nz.load_dataset("bids", "bids", **reading)["sim01"]
    made = nz.load_dataset("simulated", audio=True, **settings)["sim01"]
    assert read.simulated and list(read.channels["region"]) == list(made.channels["region"])
    assert list(read.labels("word")) == list(made.labels("word"))
    assert np.allclose(read.signals, made.signals, atol=1e-9) and np.allclose(
        read.tracks["audio"], made.tracks["audio"]
    )
