import lightning
import pytest
import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset


class Plain(lightning.LightningModule):
    """Anyone's module: it knows nothing of neurozoo, and takes `[x, y]` batches."""

    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.net = nn.Sequential(nn.BatchNorm1d(3), nn.Flatten(), nn.Linear(60, 2))
        self.seen, self.rates, self.snapshots = [], [], []

    def forward(self, x):
        return self.net(x)

    def training_step(self, batch, _):
        x, y = batch
        self.seen.append(x)
        self.rates.append(self.optimizers().param_groups[0]["lr"])
        return nn.functional.cross_entropy(self(x), y)

    def validation_step(self, batch, _):
        self.log("val_loss", [3.0, 2.0, 1.0, 1.5, 1.2, 1.1, 0.1, 0.1][self.current_epoch])

    def predict_step(self, batch, _):
        return self(batch[0])

    def on_train_epoch_end(self):
        self.snapshots.append({name: value.clone() for name, value in self.state_dict().items()})

    def configure_optimizers(self):
        optimizer = torch.optim.SGD(self.parameters(), 0.1, momentum=0.9)
        return [optimizer], [torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.9)]


@pytest.fixture
def loader():
    generator = torch.Generator().manual_seed(0)
    return DataLoader(TensorDataset(torch.randn(9, 3, 20, generator=generator), torch.arange(9) % 2), batch_size=4)


@pytest.fixture
def fit(loader):
    def run(callbacks, epochs=8, resume=None, **options):
        module = Plain()
        quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
        saves = any(isinstance(callback, lightning.pytorch.callbacks.ModelCheckpoint) for callback in callbacks)
        trainer = lightning.Trainer(
            max_epochs=epochs, callbacks=callbacks, enable_checkpointing=saves, **quiet, **options
        )
        trainer.fit(module, loader, loader, ckpt_path=resume)
        return module, trainer

    return run
