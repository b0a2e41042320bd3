"""An array with three axes, and the labels that are stored beside it."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.data.labels import as_text
from neurozoo.errors import NeurozooError, warn
from neurozoo.io.decisions import decided
from neurozoo.io.epochs.end_to_end import laid_end_to_end
from neurozoo.io.epochs.matlab import cells, scalar
from neurozoo.io.lazy import Epochs, Recording

CHANNEL_NAMES = ("ch_names", "channel_names", "channels", "chan_names", "labels", "label", "names")
_LABELS = ("y", "trial_labels", "labels", "label", "targets", "target", "conditions", "condition", "trial_type")
_TIMES = ("times", "time", "t")
# Where the trials, the channels and the times lie, with the usual orders first.
_ORDERS = [(0, 1, 2), (2, 0, 1), (0, 2, 1), (2, 1, 0), (1, 0, 2), (1, 2, 0)]


def read_stacked(
    signal: np.ndarray, variables: Mapping[str, object], sfreq: float, scale: float, path: Path
) -> Recording:
    """`variables` are all that the file holds, under names in lower case."""
    vectors = {name: cells(value) for name, value in variables.items() if _is_vector(value, max(signal.shape))}
    names_key, labels_key = _names_and_labels(vectors, signal.shape)
    times_key = next((key for key in _TIMES if _is_time_axis(vectors.get(key, []))), None)
    sizes = [len(vectors[key]) if key else None for key in (labels_key, names_key, times_key)]
    trials = signal.transpose(_axes(signal.shape, sizes, path))
    count, n_channels, n_times = trials.shape
    names = list(map(str, vectors[names_key])) if names_key else [f"ch{n + 1}" for n in range(n_channels)]
    table = pd.DataFrame(index=range(count))
    if labels_key:
        decided("events", f"The labels are the variable {labels_key}.")
        table["label"] = [as_text(label) for label in vectors[labels_key]]
    for key, values in vectors.items():
        if len(values) == count and key not in (labels_key, names_key, times_key, "label"):
            table["onset" if key == "onsets" else key] = values
    tmin = float(scalar(variables.get("tmin")) or 0)
    if times_key:  # the unit of the times follows from their step
        times = np.array(vectors[times_key], dtype=float)
        step = np.diff(times).mean()
        tmin = tmin if np.isclose(step, 1) and sfreq != 1000 else round(times[0] / step, 3) / sfreq
    epochs = Epochs(
        lambda number: np.asarray(trials[number], dtype=float) * scale,
        np.full(count, n_times),
        np.full(count, tmin),
        table,
    )
    return laid_end_to_end(epochs, names, "eeg", sfreq, path)


def _is_vector(value: object, longest: int) -> bool:
    if isinstance(value, np.ndarray):
        return value.size > 1 and value.size in value.shape and value.size <= 10 * longest
    return isinstance(value, list) and len(value) > 1


def _is_time_axis(values: list[str | float | None]) -> bool:
    if not values or not all(isinstance(value, int | float) for value in values):
        return False
    steps = np.diff(np.array(values, dtype=float))
    return bool(steps.min() > 0 and np.allclose(steps, steps.mean(), rtol=0.05))


def _names_and_labels(
    vectors: Mapping[str, list[str | float | None]], shape: tuple[int, ...]
) -> tuple[str | None, str | None]:
    """The variables that name the channels and label the trials. People call either of them `labels`."""
    labels = [key for key in _LABELS if key in vectors]
    names = [
        key
        for key in CHANNEL_NAMES
        if len(values := vectors.get(key, [])) in shape
        and all(isinstance(value, str) for value in values)
        and len(set(values)) == len(values)
        and not (labels == [key] and len(values) == shape[0] != shape[1] and shape[2] > shape[1])
    ]
    names_key = names[0] if names else None
    return names_key, next((key for key in labels if key != names_key), None)


def _axes(shape: tuple[int, ...], sizes: list[int | None], path: Path) -> tuple[int, int, int]:
    """The axes of the trials, the channels and the times, whose `sizes` are known where the file lists them."""
    fitting = [
        order for order in _ORDERS if all(size in (None, shape[axis]) for size, axis in zip(sizes, order, strict=True))
    ]
    if not fitting:
        kinds = ("labels", "channel names", "times")
        listed = " and ".join(f"{size} {kind}" for size, kind in zip(sizes, kinds, strict=True) if size)
        raise NeurozooError(f"{path} holds {listed}, which do not fit its array of shape {shape}.")
    likely = [order for order in fitting if shape[order[2]] > shape[order[1]]] or fitting
    order = likely[0]
    axes = ", ".join(("trials", "channels", "times")[order.index(axis)] for axis in range(3))
    # NumPy has a usual order, and MATLAB has none.
    is_usual = path.suffix.lower() != ".mat" and _ORDERS[0] in fitting
    if order != _ORDERS[0] if is_usual else len(likely) > 1:
        warn(
            f"{path}: the array of shape {shape} is read as ({axes}), but it could be meant otherwise. To settle it, "
            "save 'labels', 'ch_names' and 'times' in the same file."
        )
    decided("signal", f"The array of shape {shape} is read as ({axes}).")
    return order
