import numpy as np
import pytest
import torch
from sklearn.linear_model import Ridge

from neurozoo.layers.ridge import ridge_path


@pytest.mark.parametrize("n_features", [5, 40])
def test_ridge_agrees_with_refitting_without_each_trial(n_features):
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(20, n_features)), rng.normal(size=(20, 2)), rng.uniform(0.5, 2, 20)
    x, y = (values - np.average(values, 0, weights) for values in (x, y))
    ((coefficients, held_out),) = ridge_path(*map(torch.tensor, (x, y, weights)), [3.0])
    np.testing.assert_allclose(coefficients.T, Ridge(3.0).fit(x, y, weights).coef_, atol=1e-8)
    for trial, others in enumerate(~np.eye(20, dtype=bool)):
        refitted = Ridge(3.0).fit(x[others], y[others], weights[others])
        np.testing.assert_allclose(held_out[trial], refitted.predict(x[[trial]])[0], atol=1e-8)
