"""A moment's fit on a device, and its comparison with the CPU, for `neurozoo doctor`."""

from typing import Any

import numpy as np
import pandas as pd
import torch

from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.factory import create_decoder
from neurozoo.decoders.registry import find_architecture
from neurozoo.errors import NeurozooError
from neurozoo.training.seeds import seeded
from neurozoo.training.threads import limited_threads

N_TRIALS, N_CHANNELS, N_TIMES = 18, 6, 200
N_TRAINED = 12


def tolerance(device: torch.device, precision: str) -> float:
    """The largest `difference_from_cpu` that rounding explains. CUDA's convolutions keep 10 bits, and bf16 keeps 7."""
    if precision == "bf16":
        return 0.1
    return 0.02 if device.type == "cuda" else 0.001


def difference_from_cpu(name: str, device: torch.device, precision: str) -> float:
    """Fit a decoder on the device, and compare its predictions there with the CPU's from the same weights.

    Args:
        name: The decoder's architecture.
        device: Where it is fitted.
        precision: `float32` or `bf16`, for the fit and for the predictions on the device.

    Returns:
        The largest difference between log-probabilities, as a share of their range.
    """
    architecture = find_architecture(name)
    trials = _simulated_trials(architecture.module.gives_sentences)
    train, others = np.split(np.arange(N_TRIALS), [N_TRAINED])
    # With validation sentences, the fit would also tune the word search, which is slow and never uses the device.
    split = Split(train, others[:0] if architecture.module.gives_sentences else others, others[:0])
    brief = {"epochs": 2, "pretrain_epochs": 1, "batch_size": 6, "precision": precision}
    settings = {key: value for key, value in brief.items() if key in architecture.module.training_keys}
    with seeded(0), limited_threads(1):  # more threads only slow such small networks down
        decoder = create_decoder(architecture, trials, "label", **architecture.without_downloads(settings))
        decoder.fit(trials, split, accelerator=device.type)
        expected = _log_probabilities(decoder.copy_on_cpu(), trials)
        with torch.autocast(device.type if precision == "bf16" else "cpu", torch.bfloat16, precision == "bf16"):
            on_device = _log_probabilities(decoder.to(device), trials)
    if not np.isfinite([expected, on_device]).all():
        raise NeurozooError("Its predictions hold NaN or infinity.")
    return float(np.abs(on_device - expected).max() / max(np.ptp(expected), 0.01))


def _log_probabilities(decoder: Any, trials: Trials) -> np.ndarray:
    values = np.concatenate(decoder.emissions(trials)) if decoder.gives_sentences else decoder.probabilities(trials)
    return np.log(values.clip(min=1e-6))


def _simulated_trials(sentences: bool) -> Trials:
    """Noise in which each of three words raises a channel of its own."""
    rng, words = np.random.default_rng(0), np.arange(N_TRIALS) % 3
    signals = rng.standard_normal((N_TRIALS, N_CHANNELS, N_TIMES))
    signals[np.arange(N_TRIALS), words] += 1
    channels = pd.DataFrame({"name": range(N_CHANNELS), "region": np.resize(["STG", "INS", "IFG"], N_CHANNELS)})
    channels[["x", "y", "z"]] = rng.uniform(-60, 60, (N_CHANNELS, 3))
    if sentences:
        ragged = [signal[:, : N_TIMES - 10 * word] for signal, word in zip(signals, words, strict=True)]
        return Trials(ragged, 200.0, {"label": np.array(["a", "oh", "eye"])[words]}, channels)
    audio = rng.standard_normal((3, 80 * N_TIMES))[words]
    return Trials(signals, 200.0, {"label": np.array(["ba1", "li2", "shu3"])[words]}, channels, tracks={"audio": audio})
