"""MIBRAIN's analyses of what each brain region does in a trained decoder."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from scipy import stats
from torch import Tensor

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.batches.classes import class_indices
from neurozoo.decoders.multi_subject import MultiSubjectDecoder
from neurozoo.errors import NeurozooError

PATH_STEPS = 16  # of the integrated gradient
_CHUNK = 64  # trials that go through the network at once
_TOKEN_STRIDE, _ATTENTION_STRIDE = 8, 128  # samples in one time step, before and after the temporal encoder


@dataclass(frozen=True)
class _Subject:
    """One subject's trials as the network sees them.

    Attributes:
        number: The subject's place in the network, or None if it is unseen.
        tokens: The tokens of all regions, (trials, regions, width, times).
        recorded: Which regions the subject has channels in, (regions,).
        truth: The class of each trial for the first target, (trials,).
    """

    name: str
    number: int | None
    tokens: Tensor
    recorded: Tensor
    truth: Tensor


def _subjects(decoder: MultiSubjectDecoder, cohort: Cohort, rows: np.ndarray | None) -> Iterator[_Subject]:
    if not isinstance(decoder, MultiSubjectDecoder):
        raise NeurozooError(
            "The region analyses need a MIBRAIN decoder. Give one that is trained, such as mibrain_small."
        )
    cohort = decoder.cohort_of(cohort)
    subject_of_row = cohort.labels("subject")
    if rows is None:
        first_target = next(iter(decoder.task.labels))
        rows = np.flatnonzero(pd.notna(cohort.labels(first_target)))
    rows = np.asarray(rows)
    network = decoder.eval().network
    for name in cohort.locate(rows):
        subject_rows, parts = rows[subject_of_row[rows] == name], []
        with torch.no_grad():
            for batch in decoder.batches(cohort, subject_rows):
                number = batch["placements"][0].number
                if number is None and "embedding" not in network.shared:
                    raise NeurozooError(
                        f"Subject {name} is unseen, and so has no tokens of its own. "
                        "Add it to the decoder with add_subject first."
                    )
                parts.append(network.tokens(batch["x"], batch["subject"], batch["placements"]))
        truth = torch.from_numpy(class_indices(cohort, decoder.task, subject_rows)[:, 0]).to(decoder.device)
        tokens, recorded = zip(*parts, strict=True)
        yield _Subject(name, number, torch.cat(tokens), recorded[0][0], truth)


def _times(decoder: MultiSubjectDecoder, count: int, stride: int) -> np.ndarray:
    return decoder.task.tmin + np.arange(count) * stride / (decoder.task.sfreq or 1)


def _gradient(decoder: MultiSubjectDecoder, subject: _Subject, tokens: Tensor, truth: Tensor) -> Tensor:
    """The gradient at `tokens` of the true class's logit. The mean logit is subtracted, as it favours no class."""
    tokens, network = tokens.clone().requires_grad_(), decoder.network
    logits = network.classified(network.attended(tokens)[0].mean(dim=2), subject.number)[:, : decoder.task.sizes[0]]
    true_logits = (logits - logits.mean(dim=1, keepdim=True)).gather(1, truth[:, None])
    return torch.autograd.grad(true_logits.sum(), tokens)[0]


def region_contribution(decoder: MultiSubjectDecoder, cohort: Cohort, rows: np.ndarray | None = None) -> pd.DataFrame:
    """Measure how much each region adds to the right answer, from the gradient of the true class's logit at its token.

    Args:
        decoder: A trained MIBRAIN decoder.
        cohort: A cohort, or the trials of one subject.
        rows: The numbers of the trials to use, such as the `test` of a split. By default all labelled trials are used.

    Returns:
        A table with a row for each subject, region and time. `gradient` is the paper's score, the mean positive
        gradient, on which a region of pure noise can score high. `contribution` is the gradient integrated from the
        subject's mean token to each trial's token. It is the logit that the region adds, and on held-out trials it
        is about zero for noise.
    """
    tables = []
    for subject in _subjects(decoder, cohort, rows):
        regions = decoder.network.regions
        centre, sums = subject.tokens.mean(dim=0), torch.zeros(2, len(regions), subject.tokens.shape[3])
        for tokens, truth in zip(subject.tokens.split(_CHUNK), subject.truth.split(_CHUNK), strict=True):
            sums[0] += _gradient(decoder, subject, tokens, truth).relu().mean(dim=2).sum(dim=0).cpu()
            for step in range(PATH_STEPS):
                gradient = _gradient(decoder, subject, centre.lerp(tokens, (step + 0.5) / PATH_STEPS), truth)
                sums[1] += (gradient * (tokens - centre)).sum(dim=(0, 2)).cpu() / PATH_STEPS
        index = pd.MultiIndex.from_product([[subject.name], regions, _times(decoder, sums.shape[2], _TOKEN_STRIDE)])
        scores = dict(zip(["gradient", "contribution"], sums.flatten(1).numpy() / len(subject.truth), strict=True))
        tables.append(
            pd.DataFrame({"recorded": subject.recorded.cpu().repeat_interleave(sums.shape[2]), **scores}, index)
        )
    return pd.concat(tables).reset_index(names=["subject", "region", "time"]).assign(simulated=cohort.simulated)


@torch.no_grad()
def region_collaboration(decoder: MultiSubjectDecoder, cohort: Cohort, rows: np.ndarray | None = None) -> pd.DataFrame:
    """Measure how often the decoder merges the tokens of two regions.

    Args:
        decoder: A trained MIBRAIN decoder.
        cohort: A cohort, or the trials of one subject.
        rows: The numbers of the trials to use, such as the `test` of a split. By default all labelled trials are used.

    Returns:
        A table with a row for each time and each pair of regions that some subject has electrodes in. `together` is
        the share of trials in which `region` and `other` were merged. It is averaged over the subjects who have
        both regions, and `subjects` is their number.
    """
    tables = []
    for subject in _subjects(decoder, cohort, rows):
        groups = torch.cat([decoder.network.attended(tokens)[1] for tokens in subject.tokens.split(_CHUNK)])
        groups = groups[..., subject.recorded]
        shares = (groups.transpose(2, 3) @ groups).mean(dim=0).cpu()
        regions = np.array(decoder.network.regions)[subject.recorded.cpu().numpy()].tolist()
        index = pd.MultiIndex.from_product([_times(decoder, len(shares), _ATTENTION_STRIDE), regions, regions])
        tables.append(pd.Series(shares.flatten(), index))
    table = pd.concat(tables).groupby(level=[0, 1, 2], sort=False).agg(together="mean", subjects="size")
    return table.reset_index(names=["time", "region", "other"]).assign(simulated=cohort.simulated)


def _attend_without_merging(decoder: MultiSubjectDecoder, tokens: Tensor) -> Tensor:
    """(trials, steps, regions, width) after attention. Merging is off, or a region could simply be another's token."""
    return torch.cat([decoder.network.attended(part, merge=False)[0] for part in tokens.split(_CHUNK)])


@torch.no_grad()
def imputation_correlation(
    decoder: MultiSubjectDecoder, cohort: Cohort, rows: np.ndarray | None = None
) -> pd.DataFrame:
    """Compare what the decoder imputes for a removed region with its representation of the recorded regions.

    Each recorded region in turn is replaced by its prototype. The mean over trials is subtracted from both sides,
    because that mean would correlate on its own.

    Args:
        decoder: A trained MIBRAIN decoder.
        cohort: A cohort, or the trials of one subject.
        rows: The numbers of the trials to use, such as the `test` of a split. By default all labelled trials are used.

    Returns:
        A table with a row for each subject and pair of its recorded regions. `r` is the correlation between what is
        imputed for the region `removed` and the representation of the region `recorded` from the full signal.
    """
    records = []
    for subject in _subjects(decoder, cohort, rows):
        network = decoder.network
        full = _attend_without_merging(decoder, subject.tokens)
        recorded = subject.recorded.nonzero()[:, 0].tolist()
        for removed in recorded:
            tokens = subject.tokens.clone()
            tokens[:, removed] = network.prototypes[removed]
            imputed = _attend_without_merging(decoder, tokens)[:, :, removed]
            for other in recorded:
                a, b = ((part - part.mean(dim=0)).flatten() for part in (imputed, full[:, :, other]))
                r = float(torch.cosine_similarity(a, b, dim=0)) if len(recorded) > 1 else np.nan
                records.append((subject.name, network.regions[removed], network.regions[other], r))
    return pd.DataFrame(records, columns=["subject", "removed", "recorded", "r"]).assign(simulated=cohort.simulated)


@torch.no_grad()
def imputed_decoding(decoder: MultiSubjectDecoder, cohort: Cohort, rows: np.ndarray | None = None) -> pd.DataFrame:
    """Decode from a subject's imputed regions alone, and from its recorded regions alone.

    The trained head is not refitted. It is given the usual mean over all regions, plus what varies from trial to
    trial in the chosen regions.

    Args:
        decoder: A trained MIBRAIN decoder.
        cohort: A cohort, or the trials of one subject.
        rows: The numbers of the trials to use, such as the `test` of a split. By default all labelled trials are used.

    Returns:
        A table with a row for each subject, and its accuracy in `imputed` and in `recorded`. `chance` is the share of
        the commonest class among the `trials` that were used. `p_imputed` and `p_recorded` are from one-sided binomial
        tests against it.
    """
    records, network = [], decoder.network
    for subject in _subjects(decoder, cohort, rows):
        tokens = _attend_without_merging(decoder, subject.tokens)
        record: dict[str, str | float] = {"subject": subject.name}
        n_trials, p_values = len(subject.truth), {}
        chance = int(subject.truth.bincount().max()) / n_trials
        for name, chosen in [("imputed", ~subject.recorded), ("recorded", subject.recorded)]:
            steps = tokens[:, :, chosen].mean(dim=2)
            logits = network.classified(steps - steps.mean(dim=0) + tokens.mean(dim=(0, 2)), subject.number)
            hits = logits[:, : decoder.task.sizes[0]].argmax(dim=1) == subject.truth
            record[name] = float(hits.float().mean()) if chosen.any() else np.nan
            p_values[f"p_{name}"] = stats.binom.sf(int(hits.sum()) - 1, n_trials, chance) if chosen.any() else np.nan
        records.append(record | {"chance": chance, "trials": n_trials} | p_values)
    return pd.DataFrame(records).assign(simulated=cohort.simulated)
