"""The weights of the Brain-to-Text '25 baseline, from `checkpoint/best_checkpoint` and the `args.yaml` beside it."""

import re
from pathlib import Path

import torch
import yaml

from neurozoo.checkpoints.card import Card
from neurozoo.datasets.public.brain_to_text import SFREQ, feature_names, top_folder, visible
from neurozoo.decoders.registry import find_architecture
from neurozoo.decoders.sequence import SequenceDecoder
from neurozoo.decoders.task import SentenceForm, Task
from neurozoo.errors import NeurozooError, warn
from neurozoo.io.text import read_text
from neurozoo.language.tokens import TOKENS
from neurozoo.pretrained.published.registry import register_importer
from neurozoo.pretrained.published.weights import PublishedWeights

_ELECTRODES, _STRIDE, _SMOOTHING = 256, 4, 2
_EXAMPLE_BINS = 1000  # a sentence may have any length
_MAX_SETTINGS_BYTES = 200_000
_DATA_FOLDERS = ("hdf5_data_final", "t15_copyTask_neuralData/hdf5_data_final")
_NOTE = (
    "It takes the benchmark's features as they come: z-scored, in bins of 20 ms. The authors trained it on the "
    "benchmark's training part, and chose these weights by the phoneme error on its validation part, so a score on "
    "either part is not one on unseen data."
)


@register_importer(
    "b2t25_gru",
    "brain_to_text_25",
    credit='Card et al., "An accurate and rapidly calibrating speech neuroprosthesis". The authors trained it on '
    "intracortical recordings of participant T15.",
    licence="See https://doi.org/10.5061/dryad.dncjsxm85. Dryad's usual licence is CC0, but that is unconfirmed here.",
)
def import_b2t25_gru(path: Path, sessions: list[str] | Path | None = None) -> SequenceDecoder:
    """Give the trained GRU, with a session layer for each day.

    Args:
        path: The authors' file.
        sessions: The names of the days in the authors' order, or the folder of the data set, whose days are in that
            order. Without it, the names come from `args.yaml` beside the file.
    """
    weights = PublishedWeights.read(path, "Brain-to-Text '25 GRU", "model_state_dict")
    n_features, width = weights.shape("day_biases.0", 2)[1], weights.shape("h0", 3)[2]
    n_days, depth = weights.count("day_weights."), weights.count("gru.weight_ih_l")
    patch = max(weights.shape("gru.weight_ih_l0", 2)[1] // n_features, 1)
    shapes = {f"day_weights.{day}": (n_features, n_features) for day in range(n_days)}
    shapes |= {f"day_biases.{day}": (1, n_features) for day in range(n_days)}
    weights.check(shapes | _network_shapes(patch * n_features, width, depth))

    settings_path = path.with_name("args.yaml")
    stated = _stated_settings(settings_path)
    expected = {"n_layers": depth, "n_units": width, "patch_size": patch, "smooth_kernel_std": _SMOOTHING}
    for key, value in expected.items():
        if key in stated and _whole_number(stated[key]) != value:
            raise weights.misfit(f"It needs {key} to be {value}, but {settings_path} says otherwise.")
    if not (stride := _whole_number(stated.get("patch_stride", str(_STRIDE)))):
        raise NeurozooError(f"In {settings_path}, patch_stride must be a whole number above 0.")
    if sessions is None:
        days = _day_names(stated.get("sessions"), n_days, str(settings_path))
    else:
        days = _day_names(_days_in(sessions) if isinstance(sessions, Path) else sessions, n_days, "'sessions'")

    task = Task(
        n_channels=n_features,
        n_times=_EXAMPLE_BINS,
        n_classes=len(TOKENS["phonemes"]),
        classes={"text": TOKENS["phonemes"]},
        channels=feature_names(_ELECTRODES) if n_features == 2 * _ELECTRODES else None,
        sfreq=SFREQ,
        sentences=SentenceForm(units="phonemes", session_column="session", sessions=days),
    )
    architecture = find_architecture("gru_ctc")
    settings = {"width": width, "depth": depth, "patch": patch, "stride": stride, "scaling": "none"}
    decoder: SequenceDecoder = architecture.decoder(task, *architecture.settings(settings))
    weights.load_into(decoder.network, {"head": "out"}, unused=["day_*"])
    _load_days(weights, decoder)
    decoder.card = Card(description="The baseline of Brain-to-Text '25, from features to phonemes.", note=_NOTE)
    return decoder


def _network_shapes(n_inputs: int, width: int, depth: int) -> dict[str, tuple[int, ...]]:
    n_tokens = len(TOKENS["phonemes"])
    shapes = {"h0": (1, 1, width), "out.weight": (n_tokens, width), "out.bias": (n_tokens,)}
    for layer in range(depth):
        shapes[f"gru.weight_ih_l{layer}"] = 3 * width, width if layer else n_inputs
        shapes[f"gru.weight_hh_l{layer}"] = 3 * width, width
        shapes[f"gru.bias_ih_l{layer}"] = shapes[f"gru.bias_hh_l{layer}"] = (3 * width,)
    return shapes


@torch.no_grad()
def _load_days(weights: PublishedWeights, decoder: SequenceDecoder) -> None:
    layers, identity = decoder.session_layers, torch.eye(decoder.task.n_channels)
    for day in range(len(layers.trained)):
        layers.change[day] = weights.tensors[f"day_weights.{day}"] - identity
        layers.bias[day] = weights.tensors[f"day_biases.{day}"][0]
    layers.trained.fill_(True)
    decoder.scaler.fitted.fill_(True)


def _stated_settings(path: Path) -> dict[str, object]:
    """Each setting in `args.yaml` under its own name, in whichever section it stands. Numbers stay text."""
    if not path.exists():
        return {}
    try:
        sections = [yaml.load(read_text(path, _MAX_SETTINGS_BYTES), yaml.BaseLoader)]
    except (yaml.YAMLError, RecursionError) as error:
        raise NeurozooError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(sections[0], dict):
        raise NeurozooError(f"{path} does not hold the authors' settings. Unpack the archive again.")
    settings: dict[str, object] = {}
    for section in sections:
        for key, value in section.items():
            if key.lower() not in settings:
                settings[key.lower()] = value
                sections += [value] if isinstance(value, dict) else []
    return settings


def _whole_number(text: object) -> int | None:
    match = re.fullmatch(r"(\d{1,6})(\.0*)?", text) if isinstance(text, str) else None
    return int(match[1]) if match else None


def _days_in(folder: Path) -> list[str]:
    return [
        day.name for day in visible(top_folder(folder.expanduser(), _DATA_FOLDERS, "t15.*"), "t15.*") if day.is_dir()
    ]


def _day_names(names: object, n_days: int, source: str) -> list[str]:
    """The days as the data set `brain_to_text_25` calls them: `t15.2023.08.11` is `2023-08-11`."""
    if names is None:
        warn(
            f"There is no list of sessions in {source}, so the days are called 0 to {n_days - 1}, and the benchmark's "
            "trials will not find their own day's layer. Put the authors' args.yaml there, or give 'sessions'."
        )
        return [str(day) for day in range(n_days)]
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise NeurozooError(f"In {source}, the sessions must be a list of names.")
    days = [re.sub(r"(?i)^t15\.(\d{4})\.(\d\d)\.(\d\d)$", r"\1-\2-\3", name) for name in names]
    if not len(days) == len(set(days)) == n_days:
        raise NeurozooError(
            f"The weights are of {n_days} days, but {source} lists {len(days)}, of which {len(set(days))} differ. "
            "Each day must be named once, in the authors' order."
        )
    return days
