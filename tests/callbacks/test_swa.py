import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint

from neurozoo.callbacks import SWA, KeepBest, Noise, RandomShift


def assert_is_mean(weights, snapshots):
    for name, value in weights.items():
        if value.is_floating_point():
            torch.testing.assert_close(value, torch.stack([snapshot[name] for snapshot in snapshots]).mean(0))


def test_swa_ends_on_and_saves_the_mean_and_leaves_training_alone(fit):
    plain, _ = fit([])
    module, trainer = fit([SWA(), ModelCheckpoint("saved", "last")])
    trainer.save_checkpoint("after.ckpt")
    assert module.rates == plain.rates
    assert_is_mean(module.state_dict(), plain.snapshots[4:])
    for path in ("saved/last.ckpt", "after.ckpt"):
        assert_is_mean(torch.load(path)["state_dict"], plain.snapshots[4:])


@pytest.mark.parametrize("stopper", [lambda: EarlyStopping("val_loss", patience=3), lambda: KeepBest(3)])
@pytest.mark.parametrize("order", [1, -1])
def test_swa_after_an_early_stop(fit, stopper, order):
    module, _ = fit([SWA(), stopper()][::order])
    assert len(module.snapshots) == 6
    assert_is_mean(module.state_dict(), module.snapshots[4:])


def test_a_stop_before_swa_begins_keeps_the_best_epoch(fit):
    module, _ = fit([SWA(), KeepBest(1)])
    assert len(module.snapshots) == 4
    assert_is_mean(module.state_dict(), module.snapshots[2:3])


@pytest.mark.parametrize("epoch", [2, 5])
@pytest.mark.parametrize("at_epoch_end", [True, False])
def test_a_resumed_fit_ends_where_an_unbroken_one_does(fit, epoch, at_epoch_end):
    saver = ModelCheckpoint("saved", "{epoch}", save_top_k=-1, save_on_train_epoch_end=at_epoch_end)
    whole, _ = fit([Noise(p=1), RandomShift(), SWA(), saver])
    resumed, _ = fit([Noise(p=1), RandomShift(), SWA()], resume=f"saved/epoch={epoch}.ckpt")
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict())


def test_swa_under_max_steps(fit):
    module, _ = fit([SWA()], epochs=None, max_steps=12)
    assert_is_mean(module.state_dict(), module.snapshots[2:])
