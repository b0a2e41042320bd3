import torch

from neurozoo.layers.region_embedding import matched_channels


def test_channels_are_matched_within_a_region_and_padded():
    known = torch.randn(5, 30)
    new = torch.stack([known[1], known[0], known[3] + 0.1 * torch.randn(30), known[4]])
    choice = matched_channels(known, torch.tensor([0, 0, 1, 1, 2]), new, torch.tensor([0, 0, 1, 7]))
    assert choice.tolist() == [1, 0, -1, 2, -1]
