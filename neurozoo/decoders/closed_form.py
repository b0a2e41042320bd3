"""For decoders whose weights are solved for in closed form, and not trained by gradient."""

import torch
from lightning import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler

from neurozoo.errors import NeurozooError


class ClosedForm(LightningModule):
    """Makes a fit last one epoch, in which the optimiser changes nothing."""

    def configure_optimizers(self) -> OptimizerLRScheduler:
        if self.trainer.world_size > 1:
            raise NeurozooError("This decoder is solved in one step, and in one process. Use one device.")
        # Lightning counts steps, and so writes checkpoints, only where there is an optimiser.
        return torch.optim.SGD(self.parameters(), lr=0)

    def on_train_epoch_start(self) -> None:
        self.trainer.fit_loop.max_epochs = self.current_epoch + 1
