"""From the channels within each brain region to that region's token."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class SubjectEmbedding(nn.Module):
    """One subject's two convolutions for each of its regions. `mean` is its mean training trial."""

    recorded: Tensor
    slots: Tensor
    mean: Tensor

    def __init__(self, regions: Tensor, n_times: int, width: int, dropout: float) -> None:
        super().__init__()
        recorded, counts = regions.unique(return_counts=True)
        # The regions run as groups of one convolution, so the smaller ones are filled up with a silent channel.
        members = [(regions == region).nonzero()[:, 0] for region in recorded]
        slots = nn.utils.rnn.pad_sequence(members, batch_first=True, padding_value=len(regions))
        self.register_buffer("recorded", recorded, persistent=False)
        self.register_buffer("slots", slots.flatten(), persistent=False)
        self.register_buffer("mean", torch.zeros(len(regions), n_times))
        self.layers, groups = nn.Sequential(), len(recorded)
        for in_width, kernel, stride in [(int(counts.max()), 7, 4), (width, 5, 2)]:
            convolution = nn.Conv1d(
                groups * in_width, groups * width, kernel, stride, kernel // 2, groups=groups, bias=False
            )
            self.layers.extend([convolution, nn.BatchNorm1d(groups * width), nn.LeakyReLU(), nn.Dropout(dropout)])

    def forward(self, x: Tensor, *unused: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, channels, times) to (batch, recorded regions, width, times / 8), and which regions those are."""
        tokens = self.layers(F.pad(x, (0, 0, 0, 1))[:, self.slots])
        return tokens.unflatten(1, (len(self.recorded), -1)), self.recorded


class SharedEmbedding(nn.Module):
    """One embedding for all subjects. Channels are filtered alike, weighted by position, and pooled by region."""

    def __init__(self, n_regions: int, width: int, dropout: float) -> None:
        super().__init__()
        self.first, self.second = nn.Conv1d(1, width, 7, 4, 3), nn.Conv1d(width, width, 5, 2, 2)
        self.region_gain = nn.Parameter(torch.ones(n_regions, width))
        self.place_gain = nn.Sequential(nn.Linear(3, 32), nn.GELU(), nn.Linear(32, width))
        self.dropout = nn.Dropout(dropout)
        for layer in (self.first, self.second):
            nn.init.kaiming_normal_(layer.weight)

    def forward(self, x: Tensor, regions: Tensor, recorded: Tensor, positions: Tensor) -> tuple[Tensor, Tensor]:
        placed = self.place_gain(positions.nan_to_num() / 50) * positions.isfinite().all(dim=1, keepdim=True)
        shares = (regions[:, None] == recorded).to(x.dtype)
        weights = (shares / shares.sum(dim=0))[:, :, None] * (self.region_gain[regions] + placed)[:, None]
        filtered = F.leaky_relu(self.first(x.flatten(0, 1)[:, None])).unflatten(0, x.shape[:2])
        pooled = self.dropout(torch.einsum("bcwt,crw->brwt", filtered, weights))
        return self.dropout(F.leaky_relu(self.second(pooled.flatten(0, 1)))).unflatten(0, pooled.shape[:2]), recorded


def matched_channels(known: Tensor, known_regions: Tensor, new: Tensor, new_regions: Tensor) -> Tensor:
    """For each channel of a known subject, the index of the new subject's most similar channel in the same region.

    `known` and `new` are mean trials, (channels, times). If the new subject has fewer channels in a region, only that
    many are matched, and they are those with the best matches. The others get -1, which stands for silence.
    """
    similarity = F.normalize(known.float(), dim=1) @ F.normalize(new.float(), dim=1).T
    best, choice = similarity.masked_fill(known_regions[:, None] != new_regions, -torch.inf).max(dim=1)
    for region in known_regions.unique():
        channels = (known_regions == region).nonzero()[:, 0]
        best_first = channels[best[channels].argsort(descending=True, stable=True)]
        n_available = int((new_regions == region).sum())
        choice[best_first[n_available:]] = -1
    return choice
