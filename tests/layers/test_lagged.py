import numpy as np
import torch
from sklearn.linear_model import Ridge

from neurozoo.layers import lagged


def test_the_lagged_map_agrees_with_scikit_learn(monkeypatch):
    monkeypatch.setattr(lagged, "PENALTIES", [0.5])
    layer, x, y = lagged.Lagged(2, 3, (-0.01, 0.02), 2, 100), torch.randn(7, 2, 30), torch.randn(7, 3, 30)
    layer.solve([(x[:3], y[:3]), (x[3:], y[3:])])
    padded = np.pad(x.numpy(), ((0, 0), (0, 0), (1, 2)))
    rows = np.concatenate([padded[..., :30], padded[..., 3:]], axis=1).transpose(0, 2, 1).reshape(-1, 4)
    ridge = Ridge(0.5 * (rows**2).sum(0).mean(), fit_intercept=False).fit(rows, y.transpose(1, 2).flatten(0, 1))
    np.testing.assert_allclose(layer(x).transpose(1, 2).flatten(0, 1).detach(), ridge.predict(rows), atol=1e-5)
