"""For decoders whose weights are solved for, and not trained by gradient."""

from typing import Any

import torch
from lightning import LightningModule

from neurozoo.errors import NeurozooError


class Solved(LightningModule):
    def configure_optimizers(self) -> Any:
        if self.trainer.world_size > 1:
            raise NeurozooError("This decoder is solved in one step, and in one process. Use one device.")
        # Lightning counts steps, and so writes checkpoints, only where there is an optimiser.
        return torch.optim.SGD(self.parameters(), lr=0)

    def on_train_epoch_start(self) -> None:
        self.trainer.fit_loop.max_epochs = self.current_epoch + 1
