"""The candidates of the search for syllables (brain-to-text paper): how wrong they are, and what accuracy buys."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from neurozoo.analysis.sweep_rows import Folder, Where, arrange, open_sweep, reference_series, select_rows, sweep_marks
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.metrics.statistics import paired_p
from neurozoo.sweep.results.candidates import read_candidates
from neurozoo.sweep.results.leaderboard import subject_means
from neurozoo.sweep.results.sweep import Sweep

N_BINS = 10
_SCORED = ["target", "condition", "decoder"]


def _exact_matches(sweep: Sweep, where: Where) -> pd.DataFrame:
    """The results that say how often a candidate is exactly right."""
    rows = sweep.results[sweep.results["metric"] == "exact_match"]
    if rows.empty:
        raise NeurozooError(f"The sweep in {sweep.folder} has no candidates. Its recipe needs the key 'sentences'.")
    return select_rows(rows, where)


def candidate_errors(folder: Folder, compare: str | Sequence[str] = "decoder", where: Where = None) -> pd.DataFrame:
    """Give the distribution of the syllable error rate (SER) over all candidates of a sweep with `sentences`.

    Every sentence of a subject counts the same, and so does every subject. The runs of earlier releases are searched
    again from their stored probabilities. A run for which this fails is left out, with a warning.

    Args:
        folder: The folder that the sweep wrote to.
        compare: What makes the series that stand side by side: `decoder` or `condition`, or a list of both.
        where: Keep only the rows with these values of `decoder`, `condition` or `subject`. A `*` stands for any text.

    Returns:
        A table with a row for each `panel`, `series` and tenth of the SER. `share` is the share of the candidates
        with an SER from `low` to just under `high`. The last row includes an SER of 1.
    """
    sweep = open_sweep(folder)
    parts, left_out = [], []
    for (target, condition, decoder), rows in _exact_matches(sweep, where).groupby(_SCORED, sort=False):
        by_subject: dict[str, list[np.ndarray]] = {}
        for run, _ in sweep.scores_behind(decoder, condition):
            if not set(run["subjects"]) & set(rows["subject"]):
                continue
            if (candidates := read_candidates(run)) is None:
                left_out.append(run["name"])
                continue
            for subject, errors in candidates[candidates["subject"].isin(rows["subject"])].groupby("subject"):
                bins = np.minimum((errors["ser"] * N_BINS + 1e-9).astype(int), N_BINS - 1)
                by_subject.setdefault(subject, []).append(np.bincount(bins, errors["weight"], N_BINS))
        if by_subject:
            shares = np.mean([np.mean(runs, axis=0) for runs in by_subject.values()], axis=0)
            edges = np.arange(N_BINS + 1) / N_BINS
            columns = {"low": edges[:-1], "high": edges[1:], "share": shares, "n_subjects": len(by_subject)}
            parts.append(pd.DataFrame(columns | {"target": target, "condition": condition, "decoder": decoder}))
    if left_out:
        message = (
            f"An earlier version of neurozoo did not store the candidates of {listing(left_out, 3)}, and they cannot "
            "be found again from what it stored. Run the sweep in a new folder to include them."
        )
        if not parts:
            raise NeurozooError(message)
        warn(message)
    table = arrange(pd.concat(parts, ignore_index=True), compare)
    return table[["panel", "series", "low", "high", "share", "n_subjects", *_SCORED]].assign(**sweep_marks(sweep))


def candidate_gains(folder: Folder, decoder: str | None = None, where: Where = None) -> pd.DataFrame:
    """Set one decoder's gain in exact matches over each other decoder against its gain in accuracy.

    A gain is the ratio of the two scores, minus 1. The accuracy is the mean of those for initials and finals. A gain
    over a score of 0 is infinite. If both scores are 0, it is NaN and takes no part in the tests.

    Args:
        folder: The folder that a sweep with `sentences` and several decoders wrote to.
        decoder: The decoder whose gains are measured. By default it is the first.
        where: Keep only the rows with these values of `decoder`, `condition` or `subject`. A `*` stands for any text.

    Returns:
        A table with a row for each condition, subject and `other` decoder, with `accuracy_gain` and
        `exact_match_gain`. Two one-sided Wilcoxon tests ask whether the second gain is the larger. `p_points` is the
        paper's, over all rows. It can be small for equally good decoders, because a gain has no upper limit and a
        loss stops at -1. Rely on `p`, which compares the logarithms of the ratios, over the subjects' medians.
    """
    sweep, keys = open_sweep(folder), ["condition", "subject", "decoder"]
    exact, results = subject_means(_exact_matches(sweep, where)), sweep.results
    accuracies = subject_means(
        results[(results["metric"] == "accuracy") & results["target"].isin(["initial", "final"])]
    )
    table = exact.loc[exact["control"] == "", [*keys, "target", "value"]].rename(columns={"value": "exact_match"})
    table = table.merge(accuracies.groupby(keys, as_index=False).agg(accuracy=("value", "mean")))
    references = set(reference_series(table.assign(series=table["decoder"]), decoder).values())
    others = table.rename(
        columns={"decoder": "other", "accuracy": "other_accuracy", "exact_match": "other_exact_match"}
    )
    pairs = table[table["decoder"].isin(references)].merge(others[~others["other"].isin(references)])
    if pairs.empty:
        raise NeurozooError(
            f"A gain needs two decoders that were scored on one subject. {sweep.folder} has no such two."
        )
    for score in ("accuracy", "exact_match"):
        pairs[f"{score}_gain"] = pairs[score] / pairs[f"other_{score}"] - 1
    excess = _made_finite(pairs["exact_match_gain"] - pairs["accuracy_gain"])
    with np.errstate(divide="ignore"):
        log_excess = _made_finite(np.log1p(pairs["exact_match_gain"]) - np.log1p(pairs["accuracy_gain"]))
    p = paired_p(log_excess.groupby(pairs["subject"]).median(), alternative="greater")
    return pairs.assign(p=p, p_points=paired_p(excess, alternative="greater"), **sweep_marks(sweep))


def _made_finite(values: pd.Series) -> pd.Series:
    """Without NaN, and with the infinite values just beyond all others, so that they take the highest rank."""
    limit = 1 + values.abs().where(np.isfinite(values), 0).max()
    return values.dropna().clip(-limit, limit)
