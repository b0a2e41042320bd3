import numpy as np
import pytest
import torch
from scipy import signal, stats

import neurozoo as nz
from neurozoo.callbacks import ChannelMask, Mixup, Noise, RandomShift, TimeMask

KINDS = ["snr", "gaussian", "poisson", "pink", "salt_pepper"]
AUGMENTATIONS = [
    (RandomShift, {}),
    (RandomShift, {"per_trial": True}),
    (ChannelMask, {}),
    (TimeMask, {}),
    (Mixup, {"n_classes": 2}),
    *((Noise, {"kind": kind, "domain": domain}) for kind in KINDS for domain in ("time", "frequency")),
]


@pytest.mark.parametrize(("kind", "settings"), AUGMENTATIONS)
def test_a_plain_trainer_sees_seeded_changes_and_the_data_stay(fit, loader, kind, settings):
    before = loader.dataset.tensors[0].clone()
    first, again, other = (
        torch.cat(fit([kind(p=1, seed=seed, **settings)], 2, limit_val_batches=0)[0].seen) for seed in (1, 1, 2)
    )
    assert torch.equal(first, again) and not torch.equal(first, other)
    assert not torch.equal(first, before.repeat(2, 1, 1)) and not torch.equal(first[:9], first[9:])
    assert torch.equal(loader.dataset.tensors[0], before)


@pytest.mark.parametrize(("kind", "settings"), AUGMENTATIONS)
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 7), (3, 1, 64)])
def test_small_batches_keep_their_shape_and_the_old_tensor_is_untouched(kind, settings, shape):
    x = torch.randn(shape)
    before, state = x.clone(), torch.get_rng_state()
    batch = kind(p=1, **settings)({"x": x, "y": torch.zeros(len(x), dtype=torch.long)})
    assert batch["x"].shape == shape and batch["x"].isfinite().all() and batch["x"].dtype == x.dtype
    assert torch.equal(x, before) and torch.equal(state, torch.get_rng_state())


def test_only_training_is_augmented(fit, loader):
    module, trainer = fit([Noise(p=1), ChannelMask(p=1)], 1)
    predicted = torch.cat(trainer.predict(module, loader))
    torch.testing.assert_close(predicted, module.eval()(loader.dataset.tensors[0]))


def test_p_is_the_share_of_batches():
    x, noise = torch.randn(1, 1, 4), Noise()
    assert np.mean([noise({"x": x})["x"] is not x for _ in range(2000)]) == pytest.approx(0.1, abs=0.02)


def test_shifts_cover_the_range_fill_with_zeros_and_zero_is_no_shift():
    x, shift, offsets = torch.arange(1.0, 31).view(1, 1, 30), RandomShift(p=1), set()
    for _ in range(100):
        out = shift({"x": x})["x"][0, 0].numpy()
        offsets.add(offset := int(16 - out[15]))
        np.testing.assert_array_equal(out, np.pad(np.arange(1, 31), 3)[3 - offset : 33 - offset])
    assert offsets == set(range(-3, 4))


def test_each_trial_can_have_its_own_shift_which_its_channels_and_audio_share():
    x = torch.arange(1.0, 31).expand(100, 2, 30)
    batch = RandomShift(p=1, per_trial=True)({"x": x, "audio": -x})
    offsets = (16 - batch["x"][:, 0, 15]).int().tolist()
    assert set(offsets) == set(range(-3, 4)) and torch.equal(batch["audio"], -batch["x"])
    for trial, offset in zip(batch["x"], offsets, strict=True):
        np.testing.assert_array_equal(trial, [np.pad(np.arange(1, 31), 3)[3 - offset : 33 - offset]] * 2)


def test_masks_cover_the_papers_shares():
    x = torch.ones(400, 20, 200)
    channels = ChannelMask(p=1)({"x": x})["x"]
    assert set(channels.mean(dim=2).unique().tolist()) == {0, 1}
    assert float(1 - channels.mean()) == pytest.approx(0.2, abs=0.02)
    masked = (TimeMask(p=1)({"x": x})["x"] == 0).sum(dim=2)
    assert masked.min() >= 10 and masked.max() == 40 and (masked == masked[:, :1]).all()


def test_mixup_blends_signals_and_labels_by_one_beta_weight():
    x, mixup, weights = torch.randn(5, 2, 3), Mixup(p=1), []
    for _ in range(300):
        batch = mixup({"x": x, "y": torch.eye(5)})
        torch.testing.assert_close(batch["x"], torch.einsum("ij,jct->ict", batch["y"], x))
        weights.append(float(batch["y"][0, 0]))
    assert stats.kstest(weights, stats.beta(0.4, 0.4).cdf).pvalue > 0.01


@pytest.mark.parametrize("domain", ["time", "frequency"])
def test_noise_has_the_stated_level_and_colour(domain):
    x = torch.randn(200, 4, 512) * torch.logspace(-3, 3, 200)[:, None, None]
    added = Noise(p=1, domain=domain)({"x": x})["x"] - x
    snr = 20 * (x.std((1, 2)) / added.std((1, 2))).log10()
    assert 14.5 < snr.min() < 16 and 29 < snr.max() < 30.5
    for kind, slope in [("gaussian", 0), ("pink", -1)]:
        added = Noise(p=1, kind=kind, domain=domain)({"x": torch.zeros(200, 4, 512)})["x"]
        freqs, power = signal.periodogram(added.numpy())
        assert float(added.std()) == pytest.approx(0.1, rel=0.03)
        assert np.polyfit(np.log(freqs[1:-1]), np.log(power.mean((0, 1))[1:-1]), 1)[0] == pytest.approx(slope, abs=0.05)


def test_poisson_and_salt_and_pepper():
    counts = Noise(p=1, kind="poisson")({"x": torch.zeros(50, 4, 500)})["x"]
    assert (float(counts.mean()), float(counts.var())) == pytest.approx((1, 1), abs=0.03)
    x = torch.randn(50, 4, 500)
    peppered = Noise(p=1, kind="salt_pepper")({"x": x})["x"]
    for extreme in (x.max(), x.min()):
        assert float((peppered == extreme).float().mean()) == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Mixup(alpa=1), "Did you mean 'alpha'"),
        (lambda: RandomShift(2), "less than or equal to 1"),
        (lambda: Noise(kind="pnk"), "Did you mean 'pink'"),
        (lambda: Noise(amount=1), "'amount' with any other kind"),
        (lambda: Mixup()({"x": torch.ones(2, 1, 1), "y": torch.tensor([0, 1])}), "n_classes"),
        (lambda: Noise().on_train_batch_start(None, None, (torch.ones(1),), 0), "in place"),
    ],
)
def test_mistakes_are_explained(make, message):
    with pytest.raises(nz.NeurozooError, match=message):
        make()


def test_mirror_swaps_opposite_electrodes_and_the_two_classes():
    names = ["C3", "Cz", "c4", "T9", "T10", "O1"]
    trials = nz.Trials(
        np.random.default_rng(0).normal(size=(6, 6, 2)), 1, {"label": ["left", "rest", "right"] * 2}, names
    )
    decoder, mirror = (
        nz.create_decoder("eegnet", trials, "label"),
        nz.callbacks.Mirror(swap=("left", "right")),
    )
    mirror.on_fit_start(None, decoder)
    x, y = torch.tensor(trials.signals), torch.eye(3).repeat(2, 1)
    batch = mirror({"x": x, "y": y})
    changed = (batch["x"] != x).flatten(1).any(dim=1)
    assert changed.sum() == 3
    assert torch.equal(batch["x"][changed], x[changed][:, [2, 1, 0, 4, 3, 5]])
    assert torch.equal(batch["y"], torch.where(changed[:, None], y.flip(1), y))
