"""MASD, modality-assisted speech decoding (Jia et al., "Magnetoencephalography (MEG) Based Non-Invasive
Chinese Speech Decoding").

Two EEGNets feed one classifier. In training, one's features are also drawn toward those of the spoken
word, and the other's toward those of the written word. At test time only the brain signal is used.
"""

from typing import Any

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor, nn

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.batches.classes import TrialsDataModule
from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.batches.held import Reader
from neurozoo.decoders.classifier import Decoder, call_in_training
from neurozoo.decoders.parts.extra_inputs import ExtraInputs
from neurozoo.decoders.parts.modes import n_processes
from neurozoo.decoders.register import register
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError
from neurozoo.layers.arguments import Dropout
from neurozoo.layers.gathering import all_pairs
from neurozoo.layers.losses import cosines, info_nce
from neurozoo.settings import Json
from neurozoo.targets.features import Features, Spec, as_encoder, as_voice, features_of, words_of
from neurozoo.targets.text import RandomCodes
from neurozoo.training.settings import CLASSIFIER_KEYS, Training
from neurozoo.zoo.eegnet import EEGNet

Size = tuple[PositiveInt, PositiveInt, PositiveInt]
BRANCHES = ("speech", "text")

# A branch's (f1, depth, f2) and loss weight. Nothing is projected: 10 x f2 features (at 320 samples) face the target's.
_BY_ENCODER: dict[str, tuple[Size, float]] = {
    "mel": ((4, 3, 12), 1 / 6),
    "wav2vec2": ((17, 6, 102), 0.5),
    "hubert": ((19, 4, 76), 0.5),
    "whisper": ((17, 3, 51), 0.5),
    "fasttext": ((6, 5, 30), 0.25),
    "bert": ((19, 4, 76), 1.0),
}
_OTHERWISE: tuple[Size, float] = ((4, 3, 12), 0.25)


def _size_and_weight(spec: Spec) -> tuple[Size, float]:
    return _BY_ENCODER.get(as_encoder(spec).name, _OTHERWISE)


class MASD(nn.Module):
    """Two EEGNets and one classifier. In training, their features are drawn toward those of speech and of text.

    Args:
        speech: The frozen encoder of the spoken word, or None for no speech branch.
        text: The frozen encoder of the written word, or None for no text branch.
        voice: Where the speech comes from: None for each trial's own audio, `espeak`, a folder of recordings, or
            `{model: ...}` for text-to-speech.
        words: The column of what was said. Without it, `word` or the like is used, or else the target.
        speech_size: The speech branch's (f1, depth, f2). Without it, the size follows from the encoder.
        text_size: The same for the text branch.
        speech_weight: The weight of the speech branch's contrastive loss. Without it, it follows from the encoder.
        text_weight: The same for the text branch.
        random_codes: Whether each word's targets are random, as a control.
        temperature: What the cosines are divided by in the contrastive loss.
        kernel: The length of each temporal filter, in samples.
        dropout: The dropout rate.
    """

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        speech: Spec | None = "wav2vec2",
        text: Spec | None = "bert",
        voice: Spec | None = None,
        words: str | None = None,
        speech_size: Size | None = None,
        text_size: Size | None = None,
        speech_weight: NonNegativeFloat | None = None,
        text_weight: NonNegativeFloat | None = None,
        random_codes: bool = False,
        temperature: PositiveFloat = 0.01,
        kernel: PositiveInt = 100,
        dropout: Dropout = 0.25,
    ) -> None:
        super().__init__()
        branches: dict[str, EEGNet] = {}
        for name, spec, size in zip(BRANCHES, (speech, text), (speech_size, text_size), strict=True):
            if spec is not None:
                branches[name] = EEGNet(n_channels, n_times, 1, *(size or _size_and_weight(spec)[0]), kernel, dropout)
                del branches[name].head
        self.branches: Any = nn.ModuleDict(branches)
        self.head = nn.Linear(sum(branch.n_features for branch in branches.values()), n_classes)

    def forward_features(self, x: Tensor) -> Tensor:
        """(batch, channels, times) to the speech features followed by the text features."""
        return torch.cat([branch.forward_features(x) for branch in self.branches.values()], dim=1)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.forward_features(x))


class AssistedDataModule(TrialsDataModule):
    """Adds `speech` and `text` (batch, features), `match` (batch, batch), and `item`, equal for repeats of a word."""

    targets: dict[str, Tensor]
    items: Tensor

    def readers(self) -> dict[str, Reader]:
        return super().readers() | {name: values.__getitem__ for name, values in self.targets.items()}

    def batch(self, rows: np.ndarray) -> Batch:
        return super().batch(rows) | {"match": torch.eye(len(rows)), "item": self.items[rows]}


def _words_and_features(cohort: Cohort, task: Task, arguments: Json) -> tuple[np.ndarray, dict[str, Features]]:
    words, by_branch = words_of(cohort, arguments["words"], next(iter(task.labels))), {}
    if len(set(words)) < 2:
        raise NeurozooError("All trials have the same word, so there is nothing to contrast. Name a column as 'words'.")
    for seed, name in enumerate(BRANCHES):
        if arguments[name] is not None and arguments[f"{name}_weight"]:
            encoder = as_encoder(arguments[name])
            if arguments["random_codes"]:
                encoder = RandomCodes(features=encoder.width(), seed=seed)
            by_branch[name] = features_of(cohort, encoder, words, as_voice(arguments["voice"]))
    return words, by_branch


class SpeechAndTextInputs(ExtraInputs):
    """The pooled features of each trial's word, as it is spoken and as it is written."""

    def complete_arguments(self, arguments: Json) -> Json:
        as_voice(arguments["voice"])
        used = [name for name in BRANCHES if arguments[name] is not None]
        if not used:
            raise NeurozooError("MASD needs a speech or a text branch. For no assistance, set their weights to 0.")
        unset = [name for name in used if arguments[f"{name}_weight"] is None]
        return arguments | {f"{name}_weight": _size_and_weight(arguments[name])[1] for name in unset}

    def without_downloads(self, arguments: Json) -> Json:
        built_in = {"speech": "mel", "text": "phonetic"}
        return {
            k: v for k, v in built_in.items() if arguments[k] is not None and as_encoder(arguments[k]).needs_download
        }

    def digest(self, cohort: Cohort, task: Task, arguments: Json, config: Training) -> str:
        return " ".join(features.key for features in _words_and_features(cohort, task, arguments)[1].values())

    def attach(self, data: AssistedDataModule, arguments: Json, config: Training) -> None:
        words, by_branch = _words_and_features(data.cohort, data.task, arguments)
        if by_branch and None in words[data.split.train]:
            raise NeurozooError("Some training trials have no word. Name a complete column as 'words'.")
        data.items, data.targets = torch.from_numpy(np.unique(words.astype(str), return_inverse=True)[1]), {}
        for name, features in by_branch.items():
            # The mean over time comes first: taken after z-scoring over time, as the authors do, it is zero.
            pooled = torch.tensor(
                np.array([values.reshape(len(values), -1).mean(axis=1) for values in features.values])
            )
            spread, mean = torch.std_mean(pooled[np.unique(features.index[data.split.train])], dim=0, correction=0)
            data.targets[name] = torch.where(spread > 1e-6, (pooled - mean) / spread, 0)[features.index]


class MASDDecoder(Decoder):
    """Cross-entropy plus each branch's weighted InfoNCE. Early stopping watches the cross-entropy alone."""

    network: MASD
    datamodule_class = AssistedDataModule
    extra_inputs = SpeechAndTextInputs()
    training_keys = tuple(key for key in CLASSIFIER_KEYS if key != "trunk")

    def training_loss(self, batch: Batch) -> Tensor:
        features = call_in_training(self.network.forward_features, batch["x"])
        loss, start = self.loss(self.network.head(features), batch["y"]), 0
        for name, branch in self.network.branches.items():
            output, start = features[:, start : start + branch.n_features], start + branch.n_features
            if weight := self.arguments[f"{name}_weight"]:
                if name not in batch:
                    raise NeurozooError("MASD trains on speech and text too: use decoder.datamodule(trials, split).")
                shared = min(output.shape[1], batch[name].shape[1])
                sides = output[:, :shared], batch[name][:, :shared]
                brain, target, match, same = all_pairs(*sides, batch["item"], batch["match"], n_processes(self))
                loss = loss + weight * info_nce(cosines(brain, target) / self.arguments["temperature"], match, same)
        return loss


_TRAINING: Json = {
    "paper": "MASD (Jia et al.)",
    "module": MASDDecoder,
    "trunk": "shared",
    "epochs": 100,
    "patience": 50,
    "batch_size": 48,
    "schedule": "constant",
    "warmup": 0,
    "scaling": "robust",
    "clamp": 15,
}
register(MASD, "masd", needs="speech, wav2vec 2.0, BERT", **_TRAINING)
register(
    MASD,
    "masd_small",
    needs="speech",
    speech="mel",
    text="phonetic",
    **_TRAINING | {"epochs": 50, "patience": 15, "lr": 3e-3},
)
