"""Windows and copies that are in both training and test, and likenesses that are not."""

import numpy as np
import pytest
from scipy import signal, stats

import neurozoo as nz
from neurozoo.data.ragged import RaggedSignals
from neurozoo.sweep.audit import shared_samples
from neurozoo.sweep.audit.checks import audit
from neurozoo.sweep.audit.findings import AuditedFold
from neurozoo.sweep.audit.likeness import Library, sketch

CHANGES = {
    "none": lambda x, rng: x,
    "baseline": lambda x, rng: x - x[..., :20].mean(axis=2, keepdims=True),
    "padding": lambda x, rng: np.pad(x, ((0, 0), (0, 0), (30, 10)), constant_values=2),
    "z-score": lambda x, rng: stats.zscore(x, axis=2),
    "gain": lambda x, rng: 1e-13 * x * rng.uniform(0.5, 2, (len(x), 1, 1)),
    "filter": lambda x, rng: signal.sosfiltfilt(signal.butter(4, [2, 20], "band", fs=100, output="sos"), x),
    "fewer samples": lambda x, rng: signal.resample(x, 63, axis=2),
    "more samples": lambda x, rng: signal.resample(x, 512, axis=2),
    "noise": lambda x, rng: x + 0.7 * rng.normal(size=x.shape),
}


def windows(rng, step):
    recording = rng.normal(size=(8, 120 * step + 100))
    return np.stack([recording[:, start : start + 100] for start in step * rng.permutation(120)])


@pytest.mark.parametrize("change", CHANGES)
def test_windows_are_found_without_onsets_only_if_they_overlap(rng, labels, checks, change):
    for step, expected in ((50, {"overlap"}), (100, set())):
        trials = nz.Trials(CHANGES[change](windows(rng, step), rng), 100, {"label": labels})
        assert checks(trials, group=None) == expected


def test_overlap_within_one_part_of_the_split_is_no_finding(rng, labels, checks):
    long_trials = rng.normal(size=(40, 8, 140))
    signals = np.stack([trial[:, start : start + 100] for trial in long_trials for start in (0, 20, 40)])
    trials = nz.Trials(stats.zscore(signals, axis=2), 100, {"label": labels, "event": np.arange(120) // 3})
    assert checks(trials) == {"overlap"}
    assert checks(trials, group="event") == set()


def test_onsets_show_overlap_that_the_features_hide(rng, labels, checks):
    features = np.abs(np.fft.fft(rng.normal(size=(120, 4, 100))))
    assert checks(nz.Trials(features, 100, {"label": labels, "onset": 0.5 * np.arange(120)})) == {"overlap"}
    runs = {"label": labels, "onset": np.arange(120) % 20 + np.arange(120) // 20 / 10}
    assert checks(nz.Trials(features, 100, runs)) == set()


def test_one_changed_copy_in_validation_is_found(rng):
    signals = rng.normal(size=(600, 8, 50))
    signals[599] = 2 * signals[310] + 0.3 * rng.normal(size=(8, 50))
    cohort = nz.Cohort({"a": nz.Trials(signals, 100, {"label": rng.integers(4, size=600)})})
    split = nz.Split(np.arange(300), np.arange(300, 350), np.arange(350, 600), targets=("label",))
    (finding,) = audit([AuditedFold(cohort, split, "", {"a": "a"})])
    assert finding.message.startswith("At least 1 of 250 test trials share samples")


def test_a_copy_under_another_name_is_found(rng, labels, audited):
    first, third = (nz.Trials(rng.normal(size=(120, 6, 50)), 100, {"label": rng.permutation(labels)}) for _ in "ac")
    second = first.replace(signals=first.signals + 0.3 * rng.normal(size=(120, 6, 50)))[rng.permutation(120)]
    findings = audited({"a": first, "b": second.pick(first.channel_names[::-1]), "c": third}, protocol="cross_subject")
    assert [(finding.check, finding.subject) for finding in findings] == [("overlap", "a"), ("overlap", "b")]
    assert "among them trials of another subject" in findings[0].message


@pytest.mark.parametrize("repeats", [2, 3, 10, 30])
def test_strong_responses_to_one_word_are_not_copies(rng, checks, repeats):
    words = rng.permutation(np.arange(120) // repeats)
    signals = 3 * rng.normal(size=(120, 8, 50))[words] + rng.normal(size=(120, 8, 50))
    assert checks(nz.Trials(signals, 100, {"label": words % 2, "word": words})) == set()


def test_mains_artefacts_and_flat_trials_are_not_copies(rng, labels, checks):
    mains = 5 * np.sin(2 * np.pi * (0.2 * np.arange(100) + rng.random((120, 1, 1))))
    spikes = rng.normal(size=(120, 8, 100))
    spikes[np.arange(20), :, rng.integers(100, size=20)] += 100
    spikes[50:55] = 0
    for signals in (mains + rng.normal(size=(120, 8, 100)), spikes, rng.poisson(0.05, (120, 8, 100))):
        assert checks(nz.Trials(signals, 100, {"label": labels})) == set()


@pytest.mark.parametrize("kind", ["blinks", "mains", "uneven responses"])
def test_what_only_some_trials_have_in_common_is_no_copy(rng, labels, checks, kind):
    times, affected = np.arange(100), rng.random((120, 1, 1)) < 0.2
    added = {
        "blinks": 40
        * affected
        * rng.normal(size=(8, 1))
        * np.exp(-((times - 100 * rng.random((120, 1, 1))) ** 2) / 36),
        "mains": 5 * affected * np.sin(1.3 * times + 6 * rng.random((120, 1, 1))),
        "uneven responses": rng.lognormal(0, 0.7, (120, 1, 1)) * rng.normal(size=(4, 8, 100))[labels],
    }[kind]
    assert checks(nz.Trials(added + rng.normal(size=(120, 8, 100)), 100, {"label": labels})) == set()


def test_only_a_part_of_a_large_set_is_read(monkeypatch):
    monkeypatch.setattr(shared_samples, "MAX_VALUES", 10_000)
    monkeypatch.setattr(shared_samples, "LIBRARY_VALUES", 50_000)
    rows, read = np.arange(5000), set()
    recording, lengths = np.random.default_rng(0).normal(size=(8, 201_000)), 60 + rows % 30

    def reader(number):
        read.add(number)
        return recording[:, 40 * number :][:, : lengths[number]].astype(np.float32)

    trials = nz.Trials(RaggedSignals(reader, rows, lengths, 8), 100, {"text": [f"sentence {row}" for row in rows]})
    split = nz.Split(rows[::2], [], rows[1::2], targets=("text",))
    findings = audit([AuditedFold(nz.Cohort({"a": trials}), split, "", {"a": "a"})])
    assert [finding.check for finding in findings] == ["overlap"]
    assert len(read) < 500


@pytest.mark.parametrize("lag", [-25, 0, 31])
def test_likeness_is_the_correlation_at_the_true_lag(rng, lag):
    recording = rng.normal(size=(4, 200))
    first = sketch(recording[:, 50:130], 1)
    second = sketch(recording[:, 50 + lag : 110 + lag] + 0.5 * rng.normal(size=(4, 60)), 1)
    a, b = first[:, max(lag, 0) : 58 + lag], second[:, max(-lag, 0) : 78 - lag]
    expected = np.sum(a * b) / np.sqrt(np.sum(a**2) * np.sum(b**2))
    assert Library([first, second]).compare(1).r[0] == pytest.approx(expected, abs=1e-4)
