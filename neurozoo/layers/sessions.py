"""A linear map of the channels for each recording session, which absorbs the drift from day to day."""

import torch
from torch import Tensor, nn

UNSEEN = -1


class SessionLayers(nn.Module):
    """Maps (batch, channels, times) by each trial's session. A session that was not trained gets the mean layer.

    A layer is stored as its difference from the identity, so that weight decay draws it back to changing nothing.
    `change` is (sessions, channels in, channels out).
    """

    trained: Tensor

    def __init__(self, n_sessions: int, n_channels: int) -> None:
        super().__init__()
        self.change = nn.Parameter(torch.zeros(n_sessions, n_channels, n_channels))
        self.bias = nn.Parameter(torch.zeros(n_sessions, n_channels))
        self.register_buffer("trained", torch.zeros(n_sessions, dtype=torch.bool))

    def layers_of(self, sessions: Tensor) -> tuple[Tensor, Tensor]:
        """The change and the bias for each of the session numbers, which may be `UNSEEN`."""
        is_trained = (sessions != UNSEEN) & self.trained[sessions]
        averaged = self.trained | ~self.trained.any()  # all, before any has been trained
        mean = averaged / averaged.sum()
        chosen = sessions[:, None] == torch.arange(len(mean), device=sessions.device)
        shares = torch.where(is_trained[:, None], chosen, mean).to(self.bias.dtype)
        return torch.tensordot(shares, self.change, dims=1), shares @ self.bias

    def forward(self, x: Tensor, sessions: Tensor) -> Tensor:
        change, bias = self.layers_of(sessions)
        return x + change.transpose(1, 2) @ x + bias[:, :, None]

    @torch.no_grad()
    def begin_training(self, sessions: Tensor) -> None:
        """Let these sessions use their own layers. One that had none starts from the mean."""
        self.change[sessions], self.bias[sessions] = self.layers_of(sessions)
        self.trained[sessions] = True

    @torch.no_grad()
    def rearranged(self, sessions: Tensor) -> "SessionLayers":
        """New layers, each a copy of the one with that number here. `UNSEEN` gives an untrained one."""
        layers = SessionLayers(len(sessions), self.bias.shape[1]).to(self.bias.device)
        layers.change[:], layers.bias[:] = self.layers_of(sessions)
        layers.trained[:] = (sessions != UNSEEN) & self.trained[sessions]
        return layers
