"""The checks of a network that decodes sentences."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from neurozoo.data.trials import Trials
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.contract.classifiers import N_CLASSES, BreachError, Contract
from neurozoo.decoders.sequence import SequenceDecoder


class SequenceContract(Contract):
    """The three labels are sentences of one word, and a sentence's score is its CTC log-probability."""

    @staticmethod
    def _trials(n_channels: int, n_times: int) -> Trials:
        trials = Contract._trials(n_channels, n_times)
        return trials.replace(table={"label": ["a", "oh", "eye"] * 2}, tracks={})

    def check_shape(self, logits: Tensor, batch_size: int) -> None:
        if len(logits) != batch_size or not logits.shape[1]:
            raise BreachError(f"forward gave shape {tuple(logits.shape)}, and not (batch, frames, tokens).")

    def class_scores(self, decoder: BaseDecoder, x: Tensor) -> Tensor:
        log_probabilities = decoder(x).log_softmax(dim=2).transpose(0, 1)
        n_frames, n_tokens = torch.full((len(x),), len(log_probabilities)), torch.ones(len(x), dtype=torch.long)
        losses = [
            F.ctc_loss(log_probabilities, torch.full((len(x), 1), token), n_frames, n_tokens, reduction="none")
            for token in range(1, N_CLASSES + 1)
        ]
        return -torch.stack(losses, dim=1) / len(log_probabilities)

    def predictions(self, decoder: SequenceDecoder) -> np.ndarray:
        return np.concatenate(decoder.emissions(self.trials))

    @torch.no_grad()
    def evaluation(self) -> None:
        super().evaluation()
        decoder, n_times = self.create().eval(), self.x.shape[2]
        lengths = torch.tensor([n_times * 3 // 4, n_times])
        alone, padded = decoder(self.x[:1, :, : lengths[0]])[0], decoder(self.x[:2], lengths)[0]
        if (padded[: len(alone)] - alone).abs().max() > 1e-3 * alone.abs().max():
            raise BreachError(
                "a trial's output depends on the padding after it. Use `lengths` to mask the padding, "
                "or leave that argument out, so that each trial is run alone."
            )
