"""The Brain-to-Text baseline (Willett et al., "A high-performance speech neuroprosthesis"; Card et al., "An accurate
and rapidly calibrating speech neuroprosthesis").

The published network smooths first and then applies the layer of the session. Both steps are linear, so they
commute: here the session's layer belongs to the decoder, and comes before this network.
"""

import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.rnn import pack_padded_sequence, pad_packed_sequence

from neurozoo.decoders.register import register
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.dropout import FastDropout
from neurozoo.layers.frames import default_stride, gaussian_smoothing, patches
from neurozoo.layers.host_copies import on_host, uploaded
from neurozoo.layers.recurrent import FullPrecisionGRU
from neurozoo.training.presets import SMALL_CTC


class GruCtc(nn.Module):
    """Smoothing, a softsign, overlapping patches and a stacked GRU. The defaults are the baseline of 2025.

    Args:
        width: The units of each GRU layer.
        depth: The number of GRU layers.
        patch: The samples in one frame. With None, it is three strides.
        stride: The samples from one frame to the next. With None, it gives about 45 frames a second.
        smoothing: The standard deviation of the Gaussian smoothing, in samples.
        taps: The length of the smoothing filter, in samples.
        keep_length: Whether the signal is padded for smoothing. The network then looks ahead in time.
        bidirectional: Whether the GRU also runs backward in time. It then cannot decode live.
        learn_initial_state: Whether one learned state starts every layer. Otherwise they start at zero.
        input_dropout: The dropout rate after the softsign.
        dropout: The dropout rate between GRU layers.
    """

    lengths_on_cpu = True

    def __init__(
        self,
        n_channels: int,
        n_classes: int,
        sfreq: float = 50.0,
        width: PositiveInt = 768,
        depth: PositiveInt = 5,
        patch: PositiveInt | None = 14,
        stride: PositiveInt | None = 4,
        smoothing: PositiveFloat = 2.0,
        taps: PositiveInt = 9,
        keep_length: bool = False,
        bidirectional: bool = False,
        learn_initial_state: bool = True,
        input_dropout: Dropout = 0.2,
        dropout: Dropout = 0.4,
    ) -> None:
        super().__init__()
        self.stride = stride or default_stride(sfreq)
        self.patch, self.smoothing = patch or 3 * self.stride, (smoothing, taps, keep_length)
        self.input_dropout = FastDropout(input_dropout)
        self.gru = FullPrecisionGRU(
            self.patch * n_channels,
            width,
            depth,
            batch_first=True,
            dropout=dropout if depth > 1 else 0,
            bidirectional=bidirectional,
        )
        self.h0 = nn.Parameter(nn.init.xavier_uniform_(torch.empty(1, 1, width))) if learn_initial_state else None
        self.head = nn.Linear(width * (1 + bidirectional), n_classes)
        nn.init.xavier_uniform_(self.head.weight)
        for name, weight in self.gru.named_parameters():
            if name.startswith("weight"):
                (nn.init.orthogonal_ if "_hh_" in name else nn.init.xavier_uniform_)(weight)

    def forward(self, x: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, channels, times) to logits (batch, frames, tokens), and the number of frames of each trial."""
        x, lengths = gaussian_smoothing(x, lengths, *self.smoothing)
        x, n_frames = patches(self.input_dropout(F.softsign(x)), lengths, self.patch, self.stride)
        n_states = self.gru.num_layers * (1 + self.gru.bidirectional)
        state = None if self.h0 is None else self.h0.expand(n_states, x.shape[0], -1).contiguous()
        if not self.gru.bidirectional:  # padding comes after a trial, and so cannot reach it
            return self.head(self.gru(x, state)[0]), n_frames
        # Torch would wait for the device if it sorted the trials itself.
        longest_first, order = on_host(n_frames).sort(descending=True)
        rows = uploaded(order, x.device)
        packed = pack_padded_sequence(x.index_select(0, rows), longest_first, batch_first=True)
        state = None if state is None else state.index_select(1, rows)
        states, _ = pad_packed_sequence(self.gru(packed, state)[0], batch_first=True, total_length=x.shape[1])
        return self.head(states.index_select(0, uploaded(order.argsort(), x.device))), n_frames


_PAPER = "Brain-to-Text baseline (Card et al.)"
register(
    GruCtc,
    "gru_ctc",
    paper=_PAPER,
    needs="sentences, a GPU",
    epochs=950,
    batch_size=64,
    lr=5e-3,
    min_lr=1e-4,
    warmup=1 / 120,
    epsilon=0.1,
    weight_decay=1e-3,
    decay_biases=False,
    grad_clip=10,
    loss_per_token=False,
    callbacks={
        "noise": {"p": 1, "kind": "gaussian", "amount": 1.0},
        "channel_offset": {"p": 1, "sd": 0.2},
        "random_start": {"p": 1, "max_samples": 2},
    },
)
register(
    GruCtc,
    "gru_ctc_small",
    paper=_PAPER,
    width=128,
    depth=2,
    patch=None,
    stride=None,
    smoothing=1.0,
    taps=3,
    input_dropout=0.05,
    dropout=0.2,
    **SMALL_CTC | {"lr": 1e-2},
)
