"""MultiResGRU, the recurrent decoder that the brain-to-text paper compares with NeuroSketch."""

from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.decoders.register import register
from neurozoo.layers.arguments import Form
from neurozoo.layers.recurrent import FullPrecisionGRU
from neurozoo.training.presets import BRAIN_TO_TEXT, BRAIN_TO_TEXT_SMALL


def _dense(in_width: int, out_width: int, form: Form) -> list[nn.Module]:
    if form == "released":
        return [nn.Linear(in_width, out_width), nn.LayerNorm(out_width), nn.ReLU()]
    return [nn.Linear(in_width, out_width), nn.ReLU(), nn.Dropout(0.1), nn.LayerNorm(out_width)]


class Block(nn.Module):
    """A bidirectional GRU and an MLP inside one skip connection, over (batch, times, width)."""

    def __init__(self, width: int, form: Form) -> None:
        super().__init__()
        self.gru = FullPrecisionGRU(width, width, batch_first=True, bidirectional=True)
        for name, weights in self.gru.named_parameters():
            if name.startswith("weight"):
                nn.init.orthogonal_(weights)
        hidden = width * (4 if form == "released" else 3)
        self.mlp = nn.Sequential(*_dense(2 * width, hidden, form), *_dense(hidden, width, form))

    def forward(self, x: Tensor) -> Tensor:
        return x + self.mlp(self.gru(x)[0])


@register("multiresgru", **BRAIN_TO_TEXT)
class MultiResGRU(nn.Module):
    """MultiResGRU: residual blocks of bidirectional GRUs, whose output is averaged over time.

    Args:
        n_channels: The number of channels.
        n_times: The number of samples in a trial.
        n_classes: The number of classes.
        width: The number of features at each time step.
        depth: The number of blocks.
        pool: The number of samples that are averaged into one step. The paper's network steps through every sample.
        form: `released` is the network that the authors released, and `paper` is the one that their text describes. In
            `paper` the MLP is three times as wide as `width` and not four, has dropout, and normalises after the ReLU.
    """

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        width: PositiveInt = 512,
        depth: PositiveInt = 3,
        pool: PositiveInt = 1,
        form: Form = "released",
    ) -> None:
        super().__init__()
        self.pool = min(pool, n_times)
        self.embedding = nn.Sequential(*_dense(n_channels, width, "released"))
        self.blocks = nn.Sequential(*(Block(width, form) for _ in range(depth)))
        self.head = nn.Linear(width, n_classes)

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to (batch, width)."""
        if self.pool > 1:
            x = F.avg_pool1d(x, self.pool, ceil_mode=True)
        return self.blocks(self.embedding(x.transpose(1, 2))).mean(dim=1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))


register(MultiResGRU, "multiresgru_small", **BRAIN_TO_TEXT_SMALL | {"width": 32, "depth": 1, "pool": 10})
