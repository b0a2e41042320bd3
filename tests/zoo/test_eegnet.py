import pytest
import torch
from torch import nn

from neurozoo.zoo.eegnet import EEGNet


def textbook(n_channels, n_times, kernel):
    return nn.Sequential(
        nn.Unflatten(1, (1, n_channels)),
        nn.Conv2d(1, 8, (1, kernel), padding="same", bias=False),
        nn.BatchNorm2d(8),
        nn.Conv2d(8, 16, (n_channels, 1), groups=8, bias=False),
        nn.BatchNorm2d(16),
        nn.ELU(),
        nn.AvgPool2d((1, 4)),
        nn.Conv2d(16, 16, (1, 16), padding="same", groups=16, bias=False),
        nn.Conv2d(16, 16, 1, bias=False),
        nn.BatchNorm2d(16),
        nn.ELU(),
        nn.AvgPool2d((1, 8)),
        nn.Flatten(),
        nn.Linear(16 * (n_times // 32), 5),
    )


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize(("n_channels", "n_times", "kernel"), [(61, 320, 64), (3, 101, 100), (1, 33, 5)])
def test_equals_the_textbook_order_with_folded_weights(n_channels, n_times, kernel):
    slow = textbook(n_channels, n_times, kernel).double().eval().requires_grad_(False)
    for norm in (slow[2], slow[4], slow[9]):
        for values in (norm.weight, norm.bias, norm.running_mean, norm.running_var):
            values.uniform_(0.5, 1.5)
    fast = EEGNet(n_channels, n_times, 5, kernel=kernel).double().eval().requires_grad_(False)
    gain = slow[2].weight / (slow[2].running_var + slow[2].eps).sqrt()
    offset = slow[2].bias - gain * slow[2].running_mean
    fast.temporal.copy_(slow[1].weight[:, 0] * gain[:, None, None])
    fast.spatial.copy_(slow[3].weight.view(8, 2, n_channels))
    fast.depthwise.copy_(slow[7].weight.view(16, 16))
    fast.pointwise.copy_(slow[8].weight.view(16, 16))
    for ours, theirs in [(fast.norm1, slow[4]), (fast.norm2, slow[9]), (fast.head, slow[13])]:
        ours.load_state_dict(theirs.state_dict())
    fast.norm1.running_mean -= (fast.spatial.sum(dim=2) * offset[:, None]).flatten()
    x = torch.randn(4, n_channels, n_times, dtype=torch.double)
    torch.testing.assert_close(fast(x), slow(x))
