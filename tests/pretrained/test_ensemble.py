import numpy as np
import pandas as pd

import neurozoo as nz


def test_an_ensemble_is_the_mean(train_on, recording):
    members = [train_on(preprocess)[0] for preprocess in ("high_gamma", "broadband")]
    for name, decoder in zip("ab", members, strict=True):
        decoder.save_pretrained(name)
    expected = sum(decoder.predict(recording.raw) for decoder in members) / 2
    pd.testing.assert_frame_equal(nz.load_pretrained(["a", "b"]).predict(recording.raw), expected)
    both = nz.Ensemble([members[0], train_on(target="initial final")[0]]).predict(recording.raw)
    assert list(both.columns.unique(0)) == ["word", "initial", "final"]


def test_an_ensembles_decoders_meet_by_onset(train_on, recording):
    everything = train_on()[0]
    trials = nz.read_trials(recording.raw, None, (0, 1.6), "high_gamma", where={"label": list("飘问")})
    some = nz.create_decoder("linear", trials, target="tone").fit(trials, nz.make_splits(trials, target="tone")[0])
    taken = recording.events["word"].isin(list("飘问"))
    table = nz.Ensemble([some, everything]).predict(recording.raw, target="word")
    np.testing.assert_allclose(table, everything.predict(recording.raw)[taken])
