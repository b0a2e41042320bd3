"""The scores that a classifier logs after validation or a test."""

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor

from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.parts.modes import n_processes
from neurozoo.decoders.task import Task
from neurozoo.layers.gathering import gathered
from neurozoo.metrics import score


class ClassScores:
    """Gathers the batches of one epoch, from all processes, and scores them together."""

    def __init__(self) -> None:
        self._batches: list[tuple[Tensor, ...]] = []

    def add(self, batch: Batch, logits: Tensor, loss: Tensor) -> None:
        rows = batch.get("row", torch.zeros(0, dtype=torch.long, device=logits.device))
        self._batches.append((logits.float(), batch["y"], loss.expand(len(logits)), rows))

    def log(self, module: LightningModule, task: Task, stage: str) -> None:
        """Log the loss with the accuracy for `val`, and with every metric for `test`. Then start anew."""
        logits, shares, losses = self._joined(module)
        values: dict[str, Tensor | float] = {f"{stage}_loss": losses.mean()}
        for target, z, y in zip(task.labels, logits.split(task.sizes, 1), shares.split(task.sizes, 1), strict=True):
            labels = y.argmax(dim=1)
            suffix = f"_{target}" if len(task.sizes) > 1 else ""
            if stage == "test":
                values |= {f"test_{name}{suffix}": value for name, value in score(z, labels).items()}
            else:
                values[f"{stage}_accuracy{suffix}"] = (z.argmax(dim=1) == labels).float().mean()
        module.log_dict(values, prog_bar=stage == "val", sync_dist=module.trainer.world_size > 1)

    def _joined(self, module: LightningModule) -> list[Tensor]:
        columns = [torch.cat(column) for column in zip(*self._batches, strict=True)]
        self._batches.clear()
        if module.trainer.world_size == 1:
            return columns[:-1]
        *columns, rows = (gathered(column, n_processes(module)) for column in columns)
        if not len(rows):
            return columns
        first_copies = np.unique(rows.cpu().numpy(), return_index=True)[1]  # batches repeat until all have as many
        return [column[first_copies] for column in columns]
