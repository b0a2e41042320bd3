"""MIBRAIN's analyses of its regions.

Each takes a trained decoder, a cohort or trials, and the rows to use, such as a split's `test`; by default all.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.batches.classes import class_indices
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.multi_subject import MultiSubjectDecoder
from neurozoo.errors import NeurozooError

PATH_STEPS = 16


@dataclass(frozen=True)
class _Subject:
    """One subject's (trials, regions, width, times) tokens, (regions,) marks of the recorded, and first target."""

    name: str
    number: int | None
    tokens: Tensor
    recorded: Tensor
    truth: Tensor


def _subjects(decoder: Any, cohort: Cohort, rows: np.ndarray | None) -> Iterator[_Subject]:
    if not isinstance(decoder, MultiSubjectDecoder):
        raise NeurozooError("The region analyses need a MIBRAIN decoder.")
    cohort = decoder.cohort_of(cohort)
    subjects = cohort.labels("subject")
    rows = (
        np.flatnonzero(pd.notna(cohort.labels(next(iter(decoder.task.labels))))) if rows is None else np.asarray(rows)
    )
    network = decoder.eval().network
    for name in cohort.locate(rows):
        own, parts = rows[subjects[rows] == name], []
        with torch.no_grad():
            for batch in decoder.batches(cohort, own):
                number = batch["placements"][0].number
                if number is None and "embedding" not in network.shared:
                    raise NeurozooError(f"Subject {name} is unseen, and so has no tokens of its own. Use add_subject.")
                parts.append(network.tokens(batch["x"], batch["subject"], batch["placements"]))
        truth = torch.from_numpy(class_indices(cohort, decoder.task, own)[:, 0]).to(decoder.device)
        yield _Subject(name, number, torch.cat([tokens for tokens, _ in parts]), parts[0][1][0], truth)


def _times(decoder: Decoder, count: int, stride: int) -> np.ndarray:
    return decoder.task.tmin + np.arange(count) * stride / (decoder.task.sfreq or 1)


def _marked(table: pd.DataFrame, cohort: Cohort) -> pd.DataFrame:
    return table.assign(simulated=cohort.simulated)


def _gradient(decoder: Any, own: _Subject, tokens: Tensor, truth: Tensor) -> Tensor:
    """Of the true class's logit, less the mean logit, which says nothing."""
    tokens, network = tokens.clone().requires_grad_(), decoder.network
    logits = network.classified(network.attended(tokens)[0].mean(dim=2), own.number)[:, : decoder.task.sizes[0]]
    return torch.autograd.grad((logits - logits.mean(dim=1, keepdim=True)).gather(1, truth[:, None]).sum(), tokens)[0]


def region_contribution(decoder: Any, cohort: Cohort, rows: np.ndarray | None = None) -> pd.DataFrame:
    """A row per subject, region and time, from the gradient of the true class's logit at the region's token.

    `gradient` is the paper's score, the mean positive gradient. A region of pure noise can score high on it.
    `contribution` integrates the gradient from the subject's mean token to each trial's. It is the logit that
    the region adds, which on held-out trials is about zero for noise.
    """
    tables = []
    for own in _subjects(decoder, cohort, rows):
        regions = decoder.network.regions
        centre, sums = own.tokens.mean(dim=0), torch.zeros(2, len(regions), own.tokens.shape[3])
        for tokens, truth in zip(own.tokens.split(64), own.truth.split(64), strict=True):
            sums[0] += _gradient(decoder, own, tokens, truth).relu().mean(dim=2).sum(dim=0).cpu()
            for step in range(PATH_STEPS):
                gradient = _gradient(decoder, own, centre.lerp(tokens, (step + 0.5) / PATH_STEPS), truth)
                sums[1] += (gradient * (tokens - centre)).sum(dim=(0, 2)).cpu() / PATH_STEPS
        index = pd.MultiIndex.from_product([[own.name], regions, _times(decoder, sums.shape[2], 8)])
        scores = dict(zip(["gradient", "contribution"], sums.flatten(1).numpy() / len(own.truth), strict=True))
        tables.append(pd.DataFrame({"recorded": own.recorded.cpu().repeat_interleave(sums.shape[2]), **scores}, index))
    return _marked(pd.concat(tables).reset_index(names=["subject", "region", "time"]), cohort)


@torch.no_grad()
def region_collaboration(decoder: Any, cohort: Cohort, rows: np.ndarray | None = None) -> pd.DataFrame:
    """A row per time and pair of regions: the share of trials in which they were merged, averaged over subjects."""
    shares, network = [], decoder.network
    for own in _subjects(decoder, cohort, rows):
        groups = torch.cat([network.attended(tokens)[1] for tokens in own.tokens.split(64)])
        shares.append((groups.transpose(2, 3) @ groups).mean(dim=0).cpu())
    index = pd.MultiIndex.from_product([_times(decoder, len(shares[0]), 128), network.regions, network.regions])
    table = pd.DataFrame({"together": torch.stack(shares).mean(dim=0).flatten()}, index)
    return _marked(table.reset_index(names=["time", "region", "other"]), cohort)


def _unmerged(network: Any, tokens: Tensor) -> Tensor:
    """(trials, steps, regions, width) after attention. Merging is off, or a region could simply be another's token."""
    return torch.cat([network.attended(part, merge=False)[0] for part in tokens.split(64)])


@torch.no_grad()
def imputation_correlation(decoder: Any, cohort: Cohort, rows: np.ndarray | None = None) -> pd.DataFrame:
    """A row per subject and pair of its recorded regions: `r` between what is imputed for `removed`, once its
    prototype has taken its place, and the representation of `recorded` from the full signal.

    The mean over trials is taken out of both, since it alone would correlate.
    """
    found, network = [], decoder.network
    for own in _subjects(decoder, cohort, rows):
        full, places = _unmerged(network, own.tokens), own.recorded.nonzero()[:, 0].tolist()
        for removed in places:
            tokens = own.tokens.clone()
            tokens[:, removed] = network.prototypes[removed]
            imputed = _unmerged(network, tokens)[:, :, removed]
            for other in places:
                a, b = ((part - part.mean(dim=0)).flatten() for part in (imputed, full[:, :, other]))
                r = float(torch.cosine_similarity(a, b, dim=0)) if len(places) > 1 else np.nan
                found.append((own.name, network.regions[removed], network.regions[other], r))
    return _marked(pd.DataFrame(found, columns=["subject", "removed", "recorded", "r"]), cohort)


@torch.no_grad()
def imputed_decoding(decoder: Any, cohort: Cohort, rows: np.ndarray | None = None) -> pd.DataFrame:
    """A row per subject: accuracy from the tokens of its `imputed` regions alone, and of its `recorded` ones.

    The trained head is not refitted. It is given the usual mean over all regions, plus what varies from trial to
    trial in the chosen ones. `chance` is the share of the commonest class in these rows.
    """
    found, network = [], decoder.network
    for own in _subjects(decoder, cohort, rows):
        tokens, row = _unmerged(network, own.tokens), {"subject": own.name}
        for name, chosen in [("imputed", ~own.recorded), ("recorded", own.recorded)]:
            steps = tokens[:, :, chosen].mean(dim=2)
            logits = network.classified(steps - steps.mean(dim=0) + tokens.mean(dim=(0, 2)), own.number)
            hits = logits[:, : decoder.task.sizes[0]].argmax(dim=1) == own.truth
            row[name] = float(hits.float().mean()) if chosen.any() else np.nan  # type: ignore[assignment]
        found.append(row | {"chance": float(own.truth.bincount().max() / len(own.truth))})
    return _marked(pd.DataFrame(found), cohort)
