import numpy as np
import pandas as pd
import pytest

import neurozoo as nz
from neurozoo.preprocessing import speech_centres, speech_segments
from neurozoo.sweep.planning.folds import make_folds
from neurozoo.sweep.recipe.schema import Recipe


def spoken(centres):
    """0.4 s of sound around each centre, a click at the start, and a signal that counts its own samples."""
    times = np.arange(25_600) / 16_000
    level = 0.01 + (np.abs(times - np.array(centres)[:, None]) < 0.2) + (times < 0.002)
    audio = level * np.random.default_rng(0).normal(size=level.shape)
    return nz.Trials(np.tile(np.arange(160), (len(centres), 1, 1)), 100, tracks={"audio": audio})


def test_centres_are_found_and_the_segments_lie_apart():
    trials = spoken([0.4, 0.75, 1.3])
    np.testing.assert_allclose(speech_centres(trials), [0.4, 0.75, 1.3], atol=0.02)
    segments = speech_segments(trials)
    assert list(segments.table["label"]) == ["speech"] * 3 + ["silence"] * 3 and segments.n_times == 50
    np.testing.assert_allclose(segments.signals[:, 0, 0], [15, 50, 105, 110, 110, 0], atol=2)


def test_a_silent_trial_is_left_out_and_no_split_parts_a_trial():
    trials = spoken([0.7] * 12)
    trials.tracks["audio"][3] = 0
    with pytest.warns(nz.NeurozooWarning, match="1 of 12"):
        segments = speech_segments(trials)
    for split in nz.make_splits(segments, target="label"):
        assert not set(segments.table["trial"][split.test]) & set(segments.table["trial"][split.train])


@pytest.mark.slow
def test_speech_is_detected_on_the_shafts_where_it_was_planted():
    settings = {"n_subjects": 1, "n_words": 12, "n_blocks": 6, "n_shafts": 2, "signal": 3, "audio": True}
    cohort = nz.load_dataset("simulated", preprocess={"high_gamma": {"reference": "shaft"}}, **settings)
    board = nz.leaderboard(nz.benchmark(["linear"], cohort, detect_speech=0.5, shafts="each", progress=False))
    planted = nz.Simulator(**settings).truth("sim01").groupby("shaft")["speaking"].any()
    assert dict(zip(board["condition"], board["mean"] > 0.75, strict=True)) == {
        f"shaft {shaft}": responds for shaft, responds in planted.items()
    }


def test_each_subjects_shaft_with_most_contacts_in_the_regions_takes_the_name(make_trials):
    regions = {"s1": ["PreCen", "STG", "PostCen", "PreCen"], "s2": ["PreCen", None, "STG", "STG"], "s3": ["STG"] * 4}
    cohort = {}
    for subject, names in regions.items():
        trials, channels = make_trials(), pd.DataFrame({"name": ["A1", "A2", "B1", "B2"], "region": names})
        cohort[subject] = nz.Trials(trials.signals, 100.0, trials.table, channels.assign(type="seeg"))
    names = {"SMC": ["PreCen", "PostCen"], "deep": ["Tha"]}
    with pytest.warns(nz.NeurozooWarning, match="No shaft is called deep"):
        folds = list(
            make_folds(nz.Cohort(cohort), Recipe(decoders=[{}], shafts="each", shaft_names=names, max_folds=1))
        )
    assert {(fold.implant_part, *fold.cohort): fold.cohort.common_channels()[0] for fold in folds} == {
        ("shaft SMC", "s1"): "B1",
        ("shaft SMC", "s2"): "A1",
        **{("shaft A", subject): "A1" for subject in ("s1", "s3")},
        **{("shaft B", subject): "B1" for subject in ("s2", "s3")},
    }
