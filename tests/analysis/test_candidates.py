import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import neurozoo as nz
from neurozoo import analysis
from neurozoo.sweep.results.store import Store

SYLLABLES = {"八": "ba", "不": "bu", "大": "da", "读": "du"}
SENTENCES = ["八不大", "读大八", "不读不"]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """Two initials and two finals, so that a search of three characters can be done by brute force."""
    words, out = [*"八不大读" * 20, *"".join(SENTENCES)], tmp_path_factory.mktemp("candidates")
    table = nz.mandarin_labels([SYLLABLES[word] for word in words]).assign(word=words)
    table["sentence"] = [None] * 80 + [text for text in SENTENCES for _ in text]
    table["split"] = ["train"] * 80 + ["test"] * 9
    planted = np.c_[table["initial"] == "b", table["final"] == "a"][:, :, None]
    trials = nz.Trials(0.5 * planted + np.random.default_rng(0).standard_normal((89, 2, 8)), 20.0, table)
    settings = {"protocol": "column", "column": "split", "val_fraction": 0, "sentences": {"n_candidates": 10}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("neurozoo.api.benchmark.write_outputs", lambda *_: None)
        nz.benchmark("linear", trials, ["initial", "final"], out=out, progress=False, **settings)
    return out


def store_without(monkeypatch, prefixes, **changes):
    """Read each run as an earlier release would have stored it."""
    read = Store.read_predictions

    def read_fewer(store, name):
        arrays = {key: values for key, values in read(store, name).items() if not key.startswith(prefixes)}
        return arrays | {key: change(arrays[key]) for key, change in changes.items()}

    monkeypatch.setattr(Store, "read_predictions", read_fewer)


def test_the_distribution_is_that_of_a_search_by_brute_force(sweep):
    initials, finals = (rows for _, rows in nz.read_predictions(sweep).groupby("target", sort=False))
    counts = np.zeros(10)
    for number, text in enumerate(SENTENCES):
        likelihoods = {
            path: np.prod(
                [
                    initials[f"p_{s[0]}"].iloc[row] * finals[f"p_{s[1]}"].iloc[row]
                    for row, s in enumerate(path, 3 * number)
                ]
            )
            for path in itertools.product(SYLLABLES.values(), repeat=3)
        }
        for path in sorted(likelihoods, key=likelihoods.get)[-10:]:
            counts[3 * sum(syllable != SYLLABLES[word] for syllable, word in zip(path, text, strict=True))] += 1
    assert analysis.candidate_errors(sweep)["share"].tolist() == pytest.approx(counts / 30)
    assert np.count_nonzero(counts) > 2


@pytest.mark.parametrize("missing", [("candidate",), ("candidate", "outcome", "block", "identity")])
def test_earlier_releases_are_searched_again(sweep, missing, monkeypatch):
    stored = analysis.candidate_errors(sweep)
    store_without(monkeypatch, missing)
    pd.testing.assert_frame_equal(analysis.candidate_errors(sweep), stored)


def test_a_search_that_disagrees_with_the_stored_scores_is_not_shown(sweep, monkeypatch):
    store_without(monkeypatch, ("candidate",), probabilities=lambda values: 1 - values)
    with pytest.raises(nz.NeurozooError, match="did not store the candidates"):
        analysis.candidate_errors(sweep)


def gains_of(rows, monkeypatch):
    marks = {"condition": "", "control": "", "chance": 0, "simulated": True, "runs_done": 1, "runs_planned": 1}
    results = pd.DataFrame(rows, columns=["subject", "decoder", "target", "metric", "value"]).assign(**marks)
    stored = SimpleNamespace(results=results, simulated=True, done=[1], planned=[1], recipe={})
    monkeypatch.setattr("neurozoo.analysis.candidates.open_sweep", lambda folder: stored)
    return analysis.candidate_gains("anywhere")


def test_equally_good_decoders_show_no_gain_over_subjects(monkeypatch):
    """Each decoder wins as often as the other, and by as much."""
    rows = []
    for subject in range(60):
        for decoder, exact in zip("ab", [0.4, 0.002 * (subject // 2)][:: (-1) ** subject], strict=True):
            rows += [(f"s{subject}", decoder, "candidates", "exact_match", exact)]
            rows += [(f"s{subject}", decoder, "initial", "accuracy", 0.5)]
    table = gains_of(rows, monkeypatch)
    assert table["p"][0] == pytest.approx(0.5, abs=0.01) and table["p_points"][0] < 0.001


def test_planted_gains(monkeypatch):
    rng, rows = np.random.default_rng(0), []
    gains = rng.uniform(0.05, 0.5, (8, 2))
    for (subject, other), gain in np.ndenumerate(np.c_[np.zeros(8), gains]):
        exact = 0 if (subject, other) in [(0, 1), (1, 0), (1, 1)] else 0.5 / (1 + gain) ** 3
        scores = [("initial", "accuracy", 0.9 / (1 + gain)), ("final", "accuracy", 0.7 / (1 + gain))]
        rows += [(f"s{subject}", f"net{other}", *score) for score in [*scores, ("candidates", "exact_match", exact)]]
    table = gains_of(rows, monkeypatch)
    exact_gains = (1 + gains) ** 3 - 1
    exact_gains[0, 0], exact_gains[1] = np.inf, [np.nan, -1]
    assert table["accuracy_gain"].tolist() == pytest.approx(gains.ravel())
    assert table["exact_match_gain"].tolist() == pytest.approx(exact_gains.ravel(), nan_ok=True)
    excess = exact_gains - gains
    assert table["p_points"][0] == pytest.approx(
        stats.wilcoxon(excess[~np.isnan(excess)], alternative="greater").pvalue
    )
    by_subject = [100, -101, *np.median(2 * np.log1p(gains[2:]), axis=1)]  # the first two have infinite ratios
    assert table["p"][0] == pytest.approx(stats.wilcoxon(by_subject, alternative="greater").pvalue)
    assert "1 of 16 points are left out" in nz.plots.candidate_gains(table).get_suptitle()


def test_gains_need_two_decoders(sweep):
    with pytest.raises(nz.NeurozooError, match="needs two decoders"):
        analysis.candidate_gains(sweep)
