import torch

from neurozoo.layers.folding import fold


def test_folding():
    x = torch.arange(14.0).view(1, 2, 7)
    rows = [[0, 3, 6], [1, 4, 0], [2, 5, 0], [7, 10, 13], [8, 11, 0], [9, 12, 0]]
    assert fold(x).tolist() == [[rows]]
