"""Sounds and sentences that are in both training and test."""

import numpy as np
import pytest
from scipy import ndimage

import neurozoo as nz


def heard(rng, labels, envelopes, **columns):
    return nz.Trials(rng.normal(size=(120, 4, 40)), 100, {"label": labels} | columns, tracks={"envelope": envelopes})


@pytest.mark.parametrize("noise", [0, 0.2])
def test_repeated_sounds_are_found_by_content_and_only_for_matching(rng, checks, noise):
    sounds = rng.permutation(np.arange(120) % 8)
    envelopes = rng.normal(size=(8, 40))[sounds] + noise * rng.normal(size=(120, 40))
    trials = heard(rng, np.arange(120), 5 + envelopes * rng.uniform(0.5, 2, (120, 1)), item=sounds)
    assert checks(trials, matches=True) == {"stimulus"}
    assert checks(trials, matches=True, group="item") == set()
    assert checks(trials) == set()


@pytest.mark.parametrize("smoothing", [0.1, 2, 6])
def test_different_sounds_and_silence_are_no_repeats(rng, labels, checks, smoothing):
    envelopes = ndimage.gaussian_filter1d(rng.normal(size=(120, 40)), smoothing)
    envelopes[:10] = 0
    assert checks(heard(rng, labels, envelopes), matches=True) == set()


def test_a_word_that_is_spoken_anew_is_a_repeat(rng, labels, audited):
    (finding,) = audited(heard(rng, labels, rng.normal(size=(120, 40)), Word=labels), matches=True)
    assert finding.message.startswith("In 120 of 120 test trials, the value of 'word' also occurs in training.")


def test_copies_of_a_sound_file_are_repeats(rng, labels, checks, tmp_path):
    paths = [tmp_path / f"{row}.wav" for row in range(120)]
    trials = nz.Trials(rng.normal(size=(120, 4, 40)), 100, {"label": labels, "audio": list(map(str, paths))})
    for n_sounds, expected in ((120, set()), (10, {"stimulus"})):
        for row, path in enumerate(paths):
            path.write_bytes(bytes(1 + row % n_sounds))
        assert checks(trials, matches=True) == expected


def test_sentences_are_compared_without_case_or_punctuation(rng, audited):
    texts = [f"this is number {row}" for row in range(40)] + ["This is number 3.", "this is new"]
    table = {"text": texts, "part": ["train"] * 40 + ["test"] * 2}
    trials = nz.Trials([rng.normal(size=(4, length)) for length in rng.integers(30, 60, 42)], 100, table)
    (finding,) = audited(trials, target="text", protocol="column", column="part", val_fraction=0)
    assert finding.message.startswith("In 1 of 2 test trials, the sentence also occurs in training.")
    assert audited(trials, target="text") == []
