"""For decoders whose weights are solved for in closed form, and not trained by gradient."""

import torch
from lightning.pytorch.utilities.types import OptimizerLRScheduler

from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.batches.datamodule import SplitDataModule
from neurozoo.decoders.parts.seen_trials import SeenTrials
from neurozoo.errors import NeurozooError


class ClosedForm(BaseDecoder):
    """Makes a fit start afresh and last one epoch, in which the optimiser changes nothing."""

    is_closed_form = True

    def learn_from(self, data: SplitDataModule) -> None:
        self.seen_trials = SeenTrials()
        self.scaler.fitted.fill_(False)
        super().learn_from(data)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        if self.trainer.world_size > 1:
            raise NeurozooError("This decoder is solved in one step, and in one process. Use one device.")
        # Lightning counts steps, and so writes checkpoints, only where there is an optimiser.
        return torch.optim.SGD(self.parameters(), lr=0)

    def on_train_epoch_start(self) -> None:
        self.trainer.fit_loop.max_epochs = self.current_epoch + 1

    def is_last_step(self, batch_idx: int) -> bool:
        """Say whether the epoch ends with the training batch of number `batch_idx`."""
        trainer = self.trainer
        is_last_batch = trainer.is_last_batch or batch_idx + 1 == trainer.num_training_batches
        return is_last_batch or trainer.global_step + 1 == trainer.max_steps
