import torch
from torch.nn import functional as F

from neurozoo.layers.losses import soft_target_loss


def test_losses_agree_with_torch():
    logits, labels, ones = torch.randn(9, 4), torch.randint(4, (9,)), torch.ones(4)
    shares, weights = F.one_hot(labels, 4).float(), torch.rand(4)
    for ours, theirs in [
        (("cross_entropy", 0.1, ones), F.cross_entropy(logits, labels, label_smoothing=0.1)),
        (("cross_entropy", 0, weights), F.cross_entropy(logits, labels, weights, reduction="none").mean()),
        (("bce", 0, ones), F.binary_cross_entropy_with_logits(logits, shares)),
    ]:
        torch.testing.assert_close(soft_target_loss(logits, shares, *ours), theirs)
