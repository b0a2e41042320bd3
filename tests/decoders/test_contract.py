import numpy as np
import pytest
import torch
from torch import nn

import neurozoo as nz


@pytest.mark.parametrize("name", nz.list_decoders())
def test_every_decoder_keeps_the_contract(name, capsys):
    nz.check_decoder(name)
    assert capsys.readouterr().out == f"{name} passes all 8 checks.\n"


@pytest.mark.parametrize("name", nz.list_decoders())
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 51)])
def test_the_zoos_decoders_refuse_no_size(name, shape):
    decoder = nz.create_decoder(name, n_channels=shape[0], n_times=shape[1], n_classes=2)
    logits = decoder(torch.randn(2, *shape))
    assert logits.shape == (2, 2) and logits.isfinite().all()


def faulty(forward):
    class Faulty(nn.Module):
        def __init__(self, n_channels, n_times, n_classes):
            super().__init__()
            self.head, self.bias = nn.Linear(n_channels * n_times, n_classes), nn.Parameter(torch.zeros(1))
            self.loose = torch.randn(n_channels * n_times)

        def forward(self, x):
            return forward(self, x.flatten(1))

    return Faulty


@pytest.mark.parametrize(
    ("forward", "message"),
    [
        (lambda net, x: (net.head(x), x), "gave a tuple"),
        (lambda net, x: net.head(x)[:, :2], r"gave shape \(2, 2\)"),
        (lambda net, x: net.head(x).squeeze() + net.bias, r"gave shape \(3,\)"),
        (lambda net, x: net.head(x), "no gradient.*: bias"),
        (lambda net, x: net.head(x).softmax(1), "remove the final softmax"),
        (lambda net, x: net.head(nn.functional.dropout(x)), "one input gave two outputs"),
        (lambda net, x: net.head(x - x.mean(0)), "depends on the rest of its batch"),
        (lambda net, x: net.head(x * 0), "did not learn them in 200 steps"),
        (lambda net, x: net.head(x * net.loose), "register_buffer"),
        (
            lambda net, x: net.head(x * np.random.default_rng().random() if net.training else x),
            "two results differ",
        ),
        (lambda net, x: net.head(x.view(-1, 512)), "With one channel: it failed inside forward"),
    ],
)
def test_a_fault_is_put_in_plain_words(forward, message):
    with pytest.raises(nz.NeurozooError, match=message):
        nz.check_decoder(faulty(forward))
