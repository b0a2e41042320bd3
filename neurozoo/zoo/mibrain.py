"""MIBRAIN, as its paper describes it (Wu et al., "Towards Unified Neural Decoding with Brain Functional
Network Modeling").

Each recorded region of a subject becomes a token, and learned prototypes stand in for the rest, so every
subject has the same regions. A shared trunk then encodes time, and attends across regions while merging them.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import torch
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.data.labels import distinct
from neurozoo.data.regions import REGIONS
from neurozoo.decoders.batches.implants import Placement
from neurozoo.decoders.multi_subject import MultiSubjectDecoder
from neurozoo.decoders.register import register
from neurozoo.decoders.task import Implant
from neurozoo.errors import NeurozooError
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.host_copies import on_host, rows_by_value, uploaded
from neurozoo.layers.merging import merge_plan, merged
from neurozoo.layers.region_embedding import SharedEmbedding, SubjectEmbedding, matched_channels
from neurozoo.settings import Json


class RegionBlock(nn.Module):
    """Attention across the regions at one time step, a merge of those that attend to each other most, and an MLP."""

    def __init__(self, width: int, merges: int) -> None:
        super().__init__()
        self.heads, self.merges = width // 32 if width % 32 == 0 else 1, merges
        self.norm, self.qkv, self.out = nn.LayerNorm(width), nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.mlp = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 4 * width), nn.GELU(), nn.Linear(4 * width, width)
        )

    def forward(self, x: Tensor, groups: Tensor, merge: bool) -> tuple[Tensor, Tensor]:
        q, k, v = self.qkv(self.norm(x)).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        # A merged token draws the attention of all the regions in it.
        attention = (q @ k.transpose(2, 3) / q.shape[3] ** 0.5 + groups.sum(dim=2).log()[:, None, None]).softmax(dim=3)
        x = x + self.out((attention.to(v.dtype) @ v).transpose(1, 2).flatten(2))
        if merge:
            x, groups = merged(x, groups, merge_plan(attention.detach().mean(dim=1), self.merges))
        return x + self.mlp(x), groups


class Reconstruction(nn.Module):
    """The pretext task: some regions give way to their prototypes, and each subject's signal is rebuilt."""

    def __init__(self, network: "MIBRAIN") -> None:
        super().__init__()
        # The temporal encoder keeps regions apart, so it is here that one can tell of another.
        width = 2 * network.width
        self.reconstructors = nn.ModuleList(
            nn.Sequential(
                *(nn.Conv1d(len(network.regions) * 4 * network.width, 2 * width, 1), nn.GELU()),
                *(nn.ConvTranspose1d(2 * width, width, 16, 16), nn.GELU()),
                nn.ConvTranspose1d(width, len(placement.channels), 8, 8),
            )
            for placement in network.known
        )

    def forward(
        self,
        network: "MIBRAIN",
        x: Tensor,
        subject: Tensor,
        placements: Sequence[Placement],
        means: dict[int, Tensor] | None,
    ) -> Tensor:
        tokens, recorded = network.tokens(x, subject, placements)
        ratio = torch.empty(len(x), 1, device=x.device).uniform_(*network.mask_ratio)
        masked = recorded & (torch.rand(recorded.shape, device=x.device) < ratio)
        encoded = network.temporal(torch.where(masked[..., None, None], network.prototypes, tokens).flatten(1, 2))
        losses = []
        for placement, rows in _by_subject(subject, placements, x.device):
            rebuilt = self.reconstructors[placement.number or 0](encoded[rows])[..., : x.shape[2]]
            losses.append(F.mse_loss(rebuilt, x[rows, : len(placement.channels)]))
        return torch.stack(losses).mean()


def _by_subject(
    subject: Tensor, placements: Sequence[Placement], device: torch.device
) -> Iterator[tuple[Placement, Tensor]]:
    return ((placements[number], rows) for number, rows in rows_by_value(subject, device))


def _first_subject(x: Tensor) -> Tensor:
    return torch.zeros(len(x), dtype=torch.long, device="cpu")


class MIBRAIN(nn.Module):
    """MIBRAIN: one network for subjects with different implants, with a token for each brain region.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        implants: Each subject's channels with their regions and positions. It is filled in from the trials. Without it,
            the network is made for one subject with channels in four regions.
        regions: The regions that get a token. By default they are the paper's 21. Give `present` for those that the
            subjects have, or a list of names.
        width: The width of a region's token. The attention is four times as wide.
        merges: For each attention block, the number of tokens that it removes by merging.
        hidden: The width of the hidden layer of the head.
        dropout: The probability of dropout in the embedding.
        mask_ratio: The lowest and highest fraction of regions that pre-training masks. A fraction is drawn for each
            trial.
        embedding: `own` gives each subject its own embedding, as in the paper. `shared` uses one for all subjects, and
            needs a shared head.
        head: `own` gives each subject its own head, as in the paper. `shared` uses one for all subjects.
        keep_time: Whether the head sees every time step, and not only their mean.
    """

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        implants: dict[str, Implant] | None = None,
        regions: Literal["present"] | list[str] | None = None,
        width: PositiveInt = 32,
        merges: tuple[NonNegativeInt, ...] = (4, 4),
        hidden: PositiveInt = 512,
        dropout: Dropout = 0.1,
        mask_ratio: tuple[Dropout, Dropout] = (0.1, 0.5),
        embedding: Literal["own", "shared"] = "own",
        head: Literal["own", "shared"] = "own",
        keep_time: bool = False,
    ) -> None:
        super().__init__()
        if embedding == "shared" and head == "own":
            raise NeurozooError(
                "A shared embedding needs a shared head, because an unseen subject would otherwise have no head. "
                "Set head to 'shared' too."
            )
        if implants is None:  # from bare sizes: one subject, in four regions
            names = (list(regions if isinstance(regions, list) else REGIONS)[:4] * n_channels)[:n_channels]
            implants = {
                "s01": Implant(channels=list(map(str, range(n_channels))), regions=names, positions=[None] * n_channels)
            }
        present = distinct(
            region for implant in implants.values() if not implant.calibrated for region in implant.regions
        )
        self.regions = (present if regions == "present" else list(regions or ())) or list(REGIONS)
        self.width, self.n_times, self.dropout, self.mask_ratio = width, n_times, dropout, mask_ratio
        n_regions, steps = len(self.regions), math.ceil(n_times / 128)
        self.prototypes = nn.Parameter(torch.zeros(n_regions, width, math.ceil(n_times / 8)))
        self.temporal, rows = nn.Sequential(), n_regions * width
        for in_factor, out_factor in [(1, 1), (1, 2), (2, 4), (4, 4)]:
            convolution = nn.Conv1d(rows * in_factor, rows * out_factor, 3, 2, 1, groups=n_regions)
            nn.init.kaiming_normal_(convolution.weight)
            self.temporal.extend([convolution, nn.ReLU()])
        self.blocks = nn.ModuleList(RegionBlock(4 * width, count) for count in merges)
        self.keep_time, self._head_sizes = keep_time, (4 * width * (steps if keep_time else 1), hidden, n_classes)
        self.shared = nn.ModuleDict(
            {"embedding": SharedEmbedding(n_regions, width, dropout)} if embedding == "shared" else {}
        )
        if head == "shared":
            self.shared["head"] = self._new_head()
        self.known: list[Placement] = []
        # A ModuleDict of parts for each subject. The name is in the keys of saved weights, so it cannot change.
        self.own: Any = nn.ModuleList()
        self.voters: list[int] = []
        self.target_sizes = [n_classes]
        for number, (subject, implant) in enumerate(implants.items()):
            self.welcome(Placement(subject, implant, self.regions, number), implant.calibrated)

    def _new_head(self) -> nn.Module:
        features, hidden, n_classes = self._head_sizes
        return nn.Sequential(nn.Linear(features, hidden), nn.GELU(), nn.LayerNorm(hidden), nn.Linear(hidden, n_classes))

    def welcome(self, placement: Placement, calibrated: bool = True) -> nn.Module:
        """Add the parts that belong to one subject, and return them.

        A subject that is `calibrated`, which means added after training, starts from copies of trained parts.
        """
        parts = nn.ModuleDict(copy.deepcopy(dict(self.shared)) if calibrated else {})
        if "embedding" not in self.shared:
            parts["embedding"] = SubjectEmbedding(placement.regions, self.n_times, self.width, self.dropout)
        if "head" not in self.shared:
            parts["head"] = copy.deepcopy(self.own[0]["head"]) if calibrated else self._new_head()
        self.voters += [] if calibrated else [len(self.known)]
        self.known.append(placement)
        self.own.append(parts)
        return parts

    def _subject_part(self, name: str, number: int | None) -> Any:
        return self.own[number][name] if number is not None and name in self.own[number] else self.shared[name]

    def _embedded(self, x: Tensor, placement: Placement) -> tuple[Tensor, Tensor]:
        layout = (uploaded(part, x.device) for part in (placement.regions, placement.recorded, placement.positions))
        return self._subject_part("embedding", placement.number)(x, *layout)

    def remember(self, number: int, mean: Tensor) -> None:
        """Keep a subject's mean training trial, which unseen subjects' channels are matched against."""
        if isinstance(embedding := self._subject_part("embedding", number), SubjectEmbedding):
            embedding.mean.copy_(mean)

    def pretext(self) -> nn.Module:
        """The pre-training task."""
        return Reconstruction(self)

    def tokens(self, x: Tensor, subject: Tensor, placements: Sequence[Placement]) -> tuple[Tensor, Tensor]:
        """(batch, regions, width, times / 8) with prototypes filled in, and (batch, regions) marks of the recorded."""
        tokens = self.prototypes.repeat(len(x), 1, 1, 1)
        recorded = torch.zeros(tokens.shape[:2], dtype=torch.bool, device=x.device)
        for placement, rows in _by_subject(subject, placements, x.device):
            signal = x[rows, : len(placement.channels)]
            signal = signal.repeat(2, 1, 1) if len(rows) == 1 and self.training else signal  # for batch norm
            embedded, regions = self._embedded(signal, placement)
            tokens[rows[:, None], regions] = embedded[: len(rows)].to(tokens.dtype)
            recorded[rows[:, None], regions] = recorded.new_ones(())
        return tokens, recorded

    def attended(self, tokens: Tensor, merge: bool = True) -> tuple[Tensor, Tensor]:
        """(batch, steps, tokens left, 4 x width), and their groups, (batch, steps, tokens left, regions)."""
        encoded = self.temporal(tokens.flatten(1, 2)).unflatten(1, (len(self.regions), -1)).permute(0, 3, 1, 2)
        x = encoded.flatten(0, 1)
        groups = torch.eye(len(self.regions), device=x.device).expand(x.shape[0], -1, -1)
        for block in self.blocks:
            x, groups = block(x, groups, merge)
        return x.unflatten(0, encoded.shape[:2]), groups.unflatten(0, encoded.shape[:2])

    def classified(self, steps: Tensor, number: int | None) -> Tensor:
        """Logits from (batch, steps, 4 x width), by a subject's head."""
        return self._subject_part("head", number)(steps.flatten(1) if self.keep_time else steps.mean(dim=1))

    def vote(self, x: Tensor, unseen: Placement, mean: Tensor) -> Tensor:
        """The log of each class's share of the known subjects' votes. Their mean probability breaks ties."""
        ballots, regions = [], unseen.regions.to(x.device)
        for voter in (self.known[number] for number in self.voters):
            known_mean = self._subject_part("embedding", voter.number).mean
            if known_mean.any() and torch.isin(voter.regions, unseen.regions).any():
                matched = F.pad(x, (0, 0, 0, 1))[
                    :, matched_channels(known_mean, voter.regions.to(x.device), mean, regions)
                ]
                tokens, _ = self.tokens(matched, _first_subject(x), [voter])
                lacking = ~torch.isin(torch.arange(len(self.regions), device=x.device), regions)
                steps = self.attended(torch.where(lacking[:, None, None], self.prototypes, tokens))[0].mean(dim=2)
                ballots.append(self.classified(steps, voter.number))
        if not ballots:
            raise NeurozooError(
                f"Subject {unseen.subject} shares no region with any subject that the decoder was trained on, "
                "so none of them can vote on its trials. Check the regions in its electrode table."
            )
        return torch.cat([_count_votes(part) for part in torch.stack(ballots).split(self.target_sizes, dim=2)], dim=1)

    def forward_features(
        self,
        x: Tensor,
        subject: Tensor | None = None,
        placements: Sequence[Placement] = (),
        means: dict[int, Tensor] | None = None,
    ) -> Tensor:
        """What the head sees: (batch, 4 x width), or with `keep_time` (batch, steps, 4 x width)."""
        if means and "embedding" not in self.shared:
            raise NeurozooError(
                "An unseen subject has no features of its own, because the known subjects decode it by their votes. "
                "Add it with add_subject, or use the decoder mibrain_shared."
            )
        if subject is None:
            subject, placements = _first_subject(x), self.known
        steps = self.attended(self.tokens(x, subject, placements)[0])[0].mean(dim=2)
        return steps if self.keep_time else steps.mean(dim=1)

    def forward_subject(self, x: Tensor, placement: Placement) -> Tensor:
        """Logits for one subject's trials alone. No branch depends on the data, so it can be exported."""
        embedded, regions = self._embedded(x, placement)
        tokens = self.prototypes.expand(x.shape[0], -1, -1, -1).index_copy(1, regions, embedded)
        return self.classified(self.attended(tokens)[0].mean(dim=2), placement.number)

    def forward(
        self,
        x: Tensor,
        subject: Tensor | None = None,
        placements: Sequence[Placement] = (),
        means: dict[int, Tensor] | None = None,
    ) -> Tensor:
        if subject is None:
            subject, placements = _first_subject(x), self.known
        logits = x.new_zeros(len(x), self._head_sizes[2], dtype=torch.float32)
        subject = on_host(subject)
        direct = torch.ones_like(subject, dtype=torch.bool)
        for number, mean in ({} if "embedding" in self.shared else means or {}).items():
            placement, rows = placements[number], subject == number
            logits[rows], direct[rows] = self.vote(x[rows, : len(placement.channels)], placement, mean), False
        if direct.any():
            places, subject = uploaded(direct.nonzero()[:, 0], x.device), subject[direct]
            steps = self.attended(self.tokens(x[places], subject, placements)[0])[0].mean(dim=2)
            for placement, rows in _by_subject(subject, placements, x.device):
                logits[places[rows]] = self.classified(steps[rows], placement.number).float()
        return logits


def _count_votes(ballots: Tensor) -> Tensor:
    probabilities = ballots.float().softmax(dim=2)
    votes = F.one_hot(probabilities.argmax(dim=2), ballots.shape[2]).sum(dim=0)
    return ((votes + probabilities.mean(dim=0)) / (len(ballots) + 1)).clamp(min=1e-12).log()


_TRAINING: Json = {
    "paper": "MIBRAIN (Wu et al.)",
    "module": MultiSubjectDecoder,
    "trunk": "shared",
    "batch_size": 16,
    "epochs": 200,
    "lr": 3e-4,
    "weight_decay": 0.001,
    "label_smoothing": 0.1,
    "class_weight": "balanced",
    "pretrain_epochs": 1000,
    "pretrain_lr": 1e-5,
    "pretrain_weight_decay": 0.005,
}
_SMALL = _TRAINING | {
    "needs": "regions",
    "width": 8,
    "hidden": 64,
    "merges": (2, 2),
    "regions": "present",
    "keep_time": True,
    "epochs": 100,
    "lr": 1e-2,
    "weight_decay": 0.05,
    "pretrain_epochs": 40,
    "pretrain_lr": 1e-2,
    "head": "shared",
    "callbacks": {"random_shift": {"p": 1, "max_shift": 0.05}, "channel_mask": True, "mixup": True},
}
register(MIBRAIN, "mibrain", needs="regions, a GPU", **_TRAINING)
register(MIBRAIN, "mibrain_small", **_SMALL)
register(MIBRAIN, "mibrain_shared", **_SMALL | {"embedding": "shared", "paper": "After MIBRAIN"})
