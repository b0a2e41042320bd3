"""How often the report's intervals hold the truth, and how often its tests find something in noise.

    python benchmarks/statistical_tests.py [--studies 1500]

All data are simulated. Within a subject, a nearest-mean classifier is cross-validated on Gaussian features, so the
folds depend on each other as they do in a sweep. It takes under three minutes.
"""

import argparse
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neurozoo.analysis.paired import paired_interval_and_p
from neurozoo.analysis.single_subjects import interval_and_p
from neurozoo.metrics.outcomes import Outcomes, class_outcomes, error_outcomes
from neurozoo.metrics.statistics import bootstrap_interval, mean_interval
from neurozoo.sweep.results.subject_trials import SubjectTrials


@dataclass(frozen=True)
class Design:
    """One subject's experiment. `blocks` is `none`, `one class`, or `shares` for blocks with unequal class shares."""

    n_trials: int = 120
    n_classes: int = 2
    n_features: int = 20
    n_folds: int = 5
    blocks: str = "none"
    metric: str = "accuracy"
    signal: float = 0.0


NOISE = {
    "2 classes": Design(),
    "2 classes, 2 features, 10 folds": Design(n_features=2, n_folds=10),
    "2 classes, 30 trials": Design(n_trials=30),
    "6 classes": Design(n_classes=6),
    "12 classes, top-5": Design(n_classes=12, metric="top5"),
    "4 classes, F1": Design(n_classes=4, metric="f1"),
    "4 classes, balanced accuracy": Design(n_classes=4, metric="balanced_accuracy"),
    "20 blocks of one class, with offsets": Design(n_trials=200, blocks="one class"),
    "20 blocks of unequal shares, with offsets": Design(n_trials=200, blocks="shares"),
}
SIGNAL = {
    "2 classes, weak signal": Design(signal=0.7),
    "6 classes, strong signal": Design(n_classes=6, signal=2.5),
}


def subject_trials(parts: list[Outcomes], numbers: np.ndarray, units: np.ndarray, strata: np.ndarray) -> SubjectTrials:
    """Join the outcomes of equal folds. Chance is left to the permutations."""
    gains = np.concatenate([part.gains / part.weights.sum() / len(parts) for part in parts])
    weights = np.concatenate([part.weights / part.weights.sum() / len(parts) for part in parts])
    outcomes = Outcomes(gains, np.concatenate([part.truth for part in parts]), weights, parts[0].pools)
    return SubjectTrials(
        outcomes.value,
        0,
        len(numbers),
        len(parts),
        numbers,
        frozenset(),
        numbers,
        units[numbers],
        strata[numbers],
        outcomes,
    )


def study(design: Design, rng: np.random.Generator) -> tuple[list[SubjectTrials], float]:
    """Two equally good decoders, each on features of its own. Also gives the first one's accuracy on new trials."""
    trials = np.arange(design.n_trials)
    labels, units, strata = trials % design.n_classes, trials, 0 * trials
    folds, blocks = trials // design.n_classes % design.n_folds, trials // 10
    if design.blocks != "none":
        labels, folds = blocks % design.n_classes, blocks // design.n_classes % design.n_folds
        if design.blocks == "one class":
            units = blocks
        else:
            labels, strata = np.where(trials % 10 < 7, labels, 1 - labels), blocks
    centres = design.signal * np.eye(design.n_classes, design.n_features)
    decoders, accuracies = [], []
    for _ in range(2):
        features = centres[labels] + rng.normal(size=(design.n_trials, design.n_features))
        if design.blocks != "none":
            features += rng.normal(size=(blocks.max() + 1, design.n_features))[blocks]
        parts = []
        for fold in range(design.n_folds):
            members = np.eye(design.n_classes)[labels[folds != fold]]
            means = members.T @ features[folds != fold] / members.sum(axis=0)[:, None]
            bias = (means**2).sum(axis=1) / 2
            parts.append(class_outcomes(design.metric, features[folds == fold] @ means.T - bias, labels[folds == fold]))
            if design.signal and not decoders:
                new_labels = np.arange(1200) % design.n_classes
                new = centres[new_labels] + rng.normal(size=(len(new_labels), design.n_features))
                accuracies.append(np.mean((new @ means.T - bias).argmax(axis=1) == new_labels))
        decoders.append(subject_trials(parts, np.argsort(folds, kind="stable"), units, strata))
    return decoders, float(np.mean(accuracies)) if accuracies else np.nan


def within_subjects(designs: dict[str, Design], n_studies: int) -> pd.DataFrame:
    rows, rng = [], np.random.default_rng(0)
    for name, design in designs.items():
        studies = []
        for _ in range(n_studies):
            (first, second), truth = study(design, rng)
            naive = replace(first, n_folds=1, units=first.numbers, strata=0 * first.numbers)
            paired = paired_interval_and_p(first, second, design.metric, same_condition=True)
            row = {"value": first.value, "truth": truth, "naive": interval_and_p(naive, False)["p"]}
            studies.append(row | interval_and_p(first, False) | {f"paired {key}": paired[key] for key in paired})
        table = pd.DataFrame(studies)
        truth = table["truth"].fillna(table["value"].mean())
        shares = {
            "p < 0.05": table["p"] < 0.05,
            "p < 0.01": table["p"] < 0.01,
            "plain permutation p < 0.05": table["naive"] < 0.05,
            "coverage": truth.between(table["low"], table["high"]),
            "paired p < 0.05": table["paired p"] < 0.05,
            "paired coverage": (table["paired low"] <= 0) & (table["paired high"] >= 0),
        }
        rows.append({"design": name, "score": table["value"].mean()} | {key: x.mean() for key, x in shares.items()})
    return pd.DataFrame(rows)


def sentences(n_studies: int) -> pd.DataFrame:
    """40 test sentences in one fold. Each has its own share of wrong words, and a wrong word is one of 20."""
    rows, rng, numbers = [], np.random.default_rng(0), np.arange(40)
    for share_wrong in (1.0, 0.3, 0.05):
        studies = []
        for _ in range(n_studies):
            references = [rng.integers(20, size=rng.integers(3, 10)) for _ in numbers]
            decoded = [rng.integers(20, size=6) for _ in numbers]
            if share_wrong < 1:
                wrong = [
                    rng.random(len(words)) < rng.beta(3 * share_wrong, 3 - 3 * share_wrong) for words in references
                ]
                decoded = [np.where(mask, 20, words) for mask, words in zip(wrong, references, strict=True)]
            outcomes = error_outcomes([words.tolist() for words in references], [words.tolist() for words in decoded])
            trials = replace(subject_trials([outcomes], numbers, numbers, 0 * numbers), chance=np.inf)
            studies.append({"value": trials.value} | interval_and_p(trials, is_error_rate=True))
        table = pd.DataFrame(studies)
        truth = table["value"].mean()
        covered = (table["low"] <= truth) & (truth <= table["high"])
        rows.append({"word error rate": truth, "p < 0.05": (table["p"] < 0.05).mean(), "coverage": covered.mean()})
    return pd.DataFrame(rows)


def across_subjects(n_studies: int) -> pd.DataFrame:
    rows, rng = [], np.random.default_rng(0)
    populations = {
        "normal": (0.6, lambda size: rng.normal(0.6, 0.08, size)),
        "skewed": (0.8, lambda size: rng.beta(8, 2, size)),
    }
    for name, (truth, draw) in populations.items():
        for n_subjects in (3, 6, 8, 20):
            row = {"scores": name, "subjects": n_subjects}
            for method, interval, count in [
                ("t", mean_interval, 5 * n_studies),
                ("bootstrap", bootstrap_interval, n_studies // 2),
            ]:
                low, high = np.transpose([interval(scores) for scores in draw((count, n_subjects))])
                row[f"coverage of {method}"] = np.mean((low <= truth) & (truth <= high))
            rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1500, help="The number of simulated studies of each design.")
    n_studies = parser.parse_args().studies
    for title, table in [
        ("Across subjects", across_subjects(n_studies)),
        ("Within a subject, on noise", within_subjects(NOISE, n_studies)),
        ("Within a subject, with a signal", within_subjects(SIGNAL, n_studies)),
        ("Sentences", sentences(n_studies)),
    ]:
        print(f"{title} (simulated)\n{table.to_string(index=False, float_format='%.3f')}\n")


if __name__ == "__main__":
    main()
