import numpy as np
import torch

from neurozoo.callbacks import TTA


def test_tta_averages_logits_over_shifts_and_only_while_predicting(fit, loader):
    tta, x = TTA(), loader.dataset.tensors[0]
    module, trainer = fit([tta], 1)
    predicted = torch.cat(trainer.predict(module, loader))
    offsets, padded = tta.offsets(20), np.pad(x.numpy(), ((0, 0), (0, 0), (4, 4)))
    assert len(offsets) == 2 and any(offsets)
    copies = [module.eval()(torch.tensor(padded[..., 4 - offset : 24 - offset])) for offset in [0, *offsets]]
    torch.testing.assert_close(predicted, torch.stack(copies).mean(0))
