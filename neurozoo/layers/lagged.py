"""The backward model of auditory neuroscience: features as a linear map of the signal at several lags."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

PENALTIES = np.logspace(-3, 2, 11).tolist()


class Lagged(nn.Module):
    """(batch, channels, times) to (batch, features, times). A positive lag reads the signal after the sound."""

    def __init__(self, n_channels: int, n_features: int, lags: tuple[float, float], n_lags: int, sfreq: float) -> None:
        super().__init__()
        self.lags = sorted({round(lag * sfreq) for lag in np.linspace(*lags, n_lags).tolist()})
        self.map = nn.Linear(n_channels * len(self.lags), n_features, bias=False)

    def lagged(self, x: Tensor) -> Tensor:
        """(batch, times, lags * channels), with zeros beyond the window."""
        reach = max(map(abs, self.lags))
        padded = F.pad(x, (reach, reach))
        return torch.cat([padded[..., reach + lag : reach + lag + x.shape[-1]] for lag in self.lags], 1).transpose(1, 2)

    def forward(self, x: Tensor) -> Tensor:
        return self.map(self.lagged(x)).transpose(1, 2)

    @torch.no_grad()
    def solve(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        """Ridge regression on (signal, features) batches. Five-fold cross-validation within them picks the penalty."""
        n_inputs, n_outputs = self.map.in_features, self.map.out_features
        squares, products = torch.zeros(5, n_inputs, n_inputs).double(), torch.zeros(5, n_inputs, n_outputs).double()
        n_seen = 0
        for x, y in batches:
            rows, targets = self.lagged(x), y.transpose(1, 2)
            for fold in range(5):
                fold_rows, fold_targets = (part[(fold - n_seen) % 5 :: 5].flatten(0, 1) for part in (rows, targets))
                squares[fold] += fold_rows.T @ fold_rows
                products[fold] += fold_rows.T @ fold_targets
            n_seen += len(x)
        scale = squares.sum(0).diagonal().mean().clamp(min=1e-12)

        def ridge_solutions(square: Tensor, product: Tensor, penalties: list[float]) -> list[Tensor]:
            power, vectors = torch.linalg.eigh(square)
            projected = vectors.T @ product
            return [vectors @ (projected / (power + penalty * scale)[:, None]) for penalty in penalties]

        # Retrieval is by cosine, so a penalty is judged by correlation and not by squared error.
        correlations = torch.zeros(len(PENALTIES)).double()
        for square, product in zip(squares, products, strict=True):
            candidates = ridge_solutions(squares.sum(0) - square, products.sum(0) - product, PENALTIES)
            for number, candidate in enumerate(candidates):
                prediction_norm = (candidate * (square @ candidate)).sum().clamp(min=1e-30).sqrt()
                correlations[number] += (candidate * product).sum() / prediction_norm
        (weights,) = ridge_solutions(squares.sum(0), products.sum(0), [PENALTIES[int(correlations.argmax())]])
        self.map.weight.copy_(weights.T.to(self.map.weight.dtype))  # MPS has no float64
