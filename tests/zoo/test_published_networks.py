"""Sizes measured on the authors' released networks, and the paper's training settings."""

import numpy as np
import pytest
import torch

import neurozoo as nz
from neurozoo.training.optimizers import make_optimizer

FOUR = ["neurosketch", "moderntcn", "medformer", "multiresgru"]


def shell(name, size=(16, 1000, 11), **settings):
    with torch.device("meta"):
        return nz.create_decoder(name, n_channels=size[0], n_times=size[1], n_classes=size[2], **settings)


def count(parameters):
    return sum(parameter.numel() for parameter in parameters)


@pytest.mark.parametrize(
    ("name", "size", "expected"),
    [
        ("neurosketch", (16, 1000, 11), 21_317_356),
        ("neurosketch", (1, 2500, 15), 21_321_456),
        ("moderntcn", (16, 1000, 11), 10_038_635),
        ("moderntcn", (8, 2500, 15), 4_686_191),
        ("medformer", (16, 1000, 11), 21_837_323),
        ("medformer", (8, 2500, 15), 21_582_351),
        ("multiresgru", (16, 1000, 11), 18_931_211),
    ],
)
def test_parameter_counts(name, size, expected):
    assert count(shell(name, size).parameters()) == expected


STAGES = {
    "neurosketch": {
        "stem.0": (64, 24, 167),
        "stem.1": (32, 24, 167),
        "stem.3": (64, 12, 84),
        "stages.0": (128, 12, 84),
        "stages.1": (256, 6, 42),
        "stages.2": (512, 3, 21),
        "stages.3": (1024, 2, 11),
        "pool": (1024,),
    },
    "moderntcn": {"stages.0": (16, 32, 20), "stages.1": (16, 64, 20), "stages.2": (16, 128, 20)},
    "medformer": {f"embeddings.{scale}": (tokens, 384) for scale, tokens in enumerate([201, 101, 51, 21])},
    "multiresgru": {"embedding": (1000, 512), "blocks.0.mlp.0": (1000, 2048), "blocks": (1000, 512)},
    "duin": {"blocks": (10, 160), "head.0": (128,)},
}


@pytest.mark.parametrize("name", STAGES)
def test_stage_shapes(name):
    network, seen = nz.create_decoder(name, n_channels=16, n_times=1000, n_classes=11).network.eval(), {}
    for part in STAGES[name]:
        network.get_submodule(part).register_forward_hook(
            lambda _, __, out, part=part: seen.update({part: out.shape[1:]})
        )
    with torch.no_grad():
        assert network(torch.zeros(1, 16, 1000)).shape == (1, 11)
    assert seen == STAGES[name]


@pytest.mark.parametrize("name", FOUR)
def test_the_papers_printed_form_is_another_working_network(name):
    def logits(form):
        torch.manual_seed(0)
        return nz.create_decoder(f"{name}_small", n_channels=2, n_times=64, n_classes=3, form=form)(
            torch.randn(2, 2, 64)
        )

    assert logits("paper").isfinite().all() and not torch.allclose(logits("paper"), logits("released"))


@pytest.mark.parametrize(("name", "share"), list(zip(FOUR, [11_264, 22_528, 17_711_616, 9_451_008], strict=True)))
def test_defaults_are_the_papers(name, share):
    decoder = shell(name)
    muon, adamw = make_optimizer(decoder.network, decoder.config).param_groups
    assert count(muon["params"]) == share and count(adamw["params"]) == count(decoder.parameters()) - share
    config = decoder.config
    assert (config.loss, config.epochs, config.batch_size, config.lr, config.weight_decay) == (
        "bce",
        500,
        64,
        3e-4,
        0.05,
    )
    kinds = [type(callback).__name__ for callback in decoder.default_callbacks()]
    assert kinds == ["RandomShift", "Noise", "ChannelMask", "TimeMask", "Mixup", "SWA", "TTA"]
    fewer = shell(name, callbacks={"noise": False, "mixup": {"alpha": 1}}).config.callbacks
    assert len(fewer) == 6 and fewer["mixup"]["alpha"] == 1


def test_muon_can_take_the_convolutions_too():
    decoder = shell("neurosketch", muon_weights="matrices")
    assert count(make_optimizer(decoder.network, decoder.config).param_groups[0]["params"]) > 21_000_000


def test_a_muon_step_is_the_orthogonalised_gradient():
    layer = torch.nn.Linear(8, 32)
    before = layer.weight.detach().clone()
    optimizer = make_optimizer(layer, shell("neurosketch", lr=1, weight_decay=0).config)
    layer.weight.grad = torch.randn(32, 8)
    left, _, right = torch.linalg.svd(layer.weight.grad, full_matrices=False)
    optimizer.step()
    step = (before - layer.weight.detach()) / (32 / 8) ** 0.5
    # Five Newton-Schulz steps leave each singular value between about 0.7 and 1.2.
    np.testing.assert_allclose(left.T @ step @ right.T, np.eye(8), atol=0.35)
