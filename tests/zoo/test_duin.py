"""Du-IN's size, starting weights and training. tests/pretrained/published compares its output with the authors'."""

import pytest
import torch
from torch import nn

import neurozoo as nz
from neurozoo.training.schedules import rate_factor


@pytest.fixture(scope="module")
def decoder():
    torch.manual_seed(0)
    return nz.create_decoder("duin", n_channels=16, n_times=4000, n_classes=61)


def test_it_has_the_authors_parameter_count(decoder):
    assert sum(parameter.numel() for parameter in decoder.parameters()) == 4_387_709


def test_linear_layers_start_smaller_in_later_blocks(decoder):
    layers = {name: layer for name, layer in decoder.network.named_modules() if isinstance(layer, nn.Linear)}
    assert len(layers) == 1 + 8 * 6 + 2
    for name, layer in layers.items():
        divisor = (2 * (int(name.split(".")[1]) + 1)) ** 0.5 if name.startswith("blocks.") else 1
        tolerance = 4 / (2 * layer.weight.numel()) ** 0.5  # four standard errors
        assert layer.weight.std().item() == pytest.approx(0.02 / divisor, rel=tolerance), name
        assert not layer.bias.any()


def test_dropout_is_on_the_attention_weights_and_after_the_relu_alone(decoder):
    rates = {name: layer.p for name, layer in decoder.network.named_modules() if isinstance(layer, nn.Dropout)}
    assert rates == {f"blocks.{number}.mlp.2": 0.2 for number in range(8)}
    assert all(block.attention.dropout == 0.2 and isinstance(block.mlp[1], nn.ReLU) for block in decoder.network.blocks)


def test_it_is_trained_as_the_authors_train_it(decoder):
    config = decoder.config
    assert (config.epochs, config.batch_size, config.optimizer, config.weight_decay) == (200, 32, "adamw", 0.05)
    rates = [config.lr * rate_factor(epoch, 200, config) for epoch in (9, 19, 110, 200)]
    assert rates == pytest.approx([1e-4, 2e-4, (2e-4 + 5e-6) / 2, 5e-6])
    (shift,) = decoder.default_callbacks()
    assert (shift.p, shift.max_shift * 3000, shift.per_trial) == (1, 300, True)
