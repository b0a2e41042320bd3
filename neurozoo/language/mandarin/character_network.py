"""A small recurrent network that predicts the next character, run with NumPy."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from neurozoo.settings import Json

RARE = 0  # the class that all tokens without a class of their own share


@dataclass(frozen=True, eq=False)
class CharacterNetwork:
    """An LSTM of one layer over the tokens of an n-gram model. Its input and its output share their embeddings.

    The gates are in torch's order: input, forget, cell and output.

    Attributes:
        classes: The class of each token of the n-gram model.
        log_shares: The logarithm of the share that each token has of its class's probability.
        embeddings: The vector of each class, with shape (classes, width).
        class_biases: What is added to the score of each class.
        input_weights: From an embedding to the gates, with shape (4 x hidden, width).
        recurrent_weights: From the last output to the gates, with shape (4 x hidden, hidden).
        gate_biases: What is added to the gates.
        projection: From the LSTM's output to the space of the embeddings, with shape (width, hidden).
    """

    classes: np.ndarray
    log_shares: np.ndarray
    embeddings: np.ndarray
    class_biases: np.ndarray
    input_weights: np.ndarray
    recurrent_weights: np.ndarray
    gate_biases: np.ndarray
    projection: np.ndarray

    @property
    def n_parameters(self) -> int:
        return sum(array.size for name, array in self._arrays().items() if name not in ("classes", "log_shares"))

    @cached_property
    def _input_gates(self) -> np.ndarray:
        """What each class adds to the gates when it is read."""
        return self.embeddings @ self.input_weights.T + self.gate_biases

    @cached_property
    def _blocks(self) -> dict[str, np.ndarray]:
        return {name: _in_blocks(getattr(self, name)) for name in ("recurrent_weights", "projection", "embeddings")}

    def blank_memory(self) -> np.ndarray:
        """The memory of one sentence of which nothing has been read: the LSTM's output, and its cell."""
        return np.zeros((1, 2, self.projection.shape[1]), dtype=np.float32)

    def read(self, memories: np.ndarray, tokens: np.ndarray) -> np.ndarray:
        """The memory of each sentence after it has read its own next token."""
        gates = _times(self._blocks["recurrent_weights"], memories[:, 0]) + self._input_gates[self.classes[tokens]]
        admit, keep, new, show = gates.reshape(len(gates), 4, -1).swapaxes(0, 1)
        cells = _sigmoid(keep) * memories[:, 1] + _sigmoid(admit) * np.tanh(new)
        return np.stack([_sigmoid(show) * np.tanh(cells), cells], axis=1)

    def log_probabilities(self, memories: np.ndarray, tokens: np.ndarray) -> np.ndarray:
        """The log-probability of each token after each memory, with shape (memories, tokens)."""
        projected = _times(self._blocks["projection"], memories[:, 0])
        scores = _times(self._blocks["embeddings"], projected) + self.class_biases
        scores -= scores.max(axis=1, keepdims=True)
        totals = np.log(np.exp(scores).sum(axis=1, keepdims=True))
        return scores[:, self.classes[tokens]] - totals + self.log_shares[tokens]

    def _arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def save(self, path: Path) -> None:
        """Matrices are stored as one byte for each weight, and a scale for each row."""
        stored: Json = {}
        for name, array in self._arrays().items():
            if array.ndim == 2:
                stored[name], stored[f"{name}_scales"] = _as_bytes(array)
            else:
                stored[name] = array
        np.savez_compressed(path, **stored)

    @classmethod
    def load(cls, path: Path) -> "CharacterNetwork":
        with np.load(path, allow_pickle=False) as stored:
            arrays = {field.name: stored[field.name] for field in fields(cls)}
            matrices = {name: array * stored[f"{name}_scales"] for name, array in arrays.items() if array.ndim == 2}
        return cls(**arrays | matrices)


def _in_blocks(matrix: np.ndarray) -> np.ndarray:
    """With small blocks a product is over twice as fast, because BLAS then makes no copy of the matrix."""
    return np.ascontiguousarray(matrix.reshape(-1, math.gcd(len(matrix), 64), matrix.shape[1]).swapaxes(1, 2))


def _times(blocks: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """`vectors @ matrix.T`, for the matrix that the blocks were made from."""
    return (np.ascontiguousarray(vectors) @ blocks).swapaxes(0, 1).reshape(len(vectors), -1)


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)  # NumPy's tanh is several times faster than SciPy's expit


def _as_bytes(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # The scales have half precision, so that rounding a matrix that is rounded already changes nothing.
    scales = (np.abs(matrix).max(axis=1, keepdims=True) / 127).clip(1e-4).astype(np.float16).astype(np.float32)
    return np.round(matrix / scales).astype(np.int8), scales


def as_stored(matrix: np.ndarray) -> np.ndarray:
    """Round a matrix as saving does, so that a network decodes the same before it is saved and after."""
    steps, scales = _as_bytes(matrix)
    return steps * scales
