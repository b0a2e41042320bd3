import numpy as np
import pytest
import torch
from torch import nn

import neurozoo as nz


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
