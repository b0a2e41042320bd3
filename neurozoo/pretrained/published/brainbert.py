"""The weights of BrainBERT, from `stft_large_pretrained.pth`."""

from pathlib import Path

import torch
from pydantic import PositiveInt

from neurozoo.checkpoints.card import Card
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError
from neurozoo.io.pickles import StandIn
from neurozoo.layers.attention import sinusoids
from neurozoo.pretrained.published.registry import register_importer
from neurozoo.pretrained.published.weights import PublishedWeights
from neurozoo.zoo.brainbert import BINS
from neurozoo.zoo.brainbert_published import ARCHITECTURE

_SFREQ = 2048
_PUBLISHED_WIDTH, _PUBLISHED_HEADS = 768, 12
_POSITIONS = "input_encoding.positional_encoding.pe"
_NAMES = {
    "embedding": "input_encoding.in_proj",
    "norm": "input_encoding.layer_norm",
    "encoder": "transformer.layers",
    r"reconstruction\.0": "spec_prediction_head.hidden_layer",
    r"reconstruction\.2": "spec_prediction_head.layer_norm",
    r"reconstruction\.3": "spec_prediction_head.output",
}
_NOTE = (
    "The spectrogram is that of the authors' pre-training and evaluation, and not that of their demonstration "
    "notebook. The head is new and untrained, so fine-tune the decoder before it predicts."
)


@register_importer(
    "brainbert",
    credit='Wang et al., "BrainBERT: Self-supervised representation learning for intracranial recordings". The '
    "authors pre-trained it on sEEG.",
    licence="The authors state no licence. Ask them before you share these weights, or any that are made from them.",
)
def import_brainbert(
    path: Path,
    n_classes: PositiveInt = 2,
    n_channels: PositiveInt = 1,
    n_times: PositiveInt = 5 * _SFREQ,
    heads: PositiveInt | None = None,
) -> BaseDecoder:
    """Give BrainBERT with its pre-trained transformer and a new head.

    Args:
        path: The authors' file.
        n_classes: The number of classes of the new head.
        n_channels: The number of electrodes of the new head.
        n_times: The number of samples in a trial, at 2048 Hz.
        heads: The number of attention heads, for a file without `model_cfg`. The shapes do not reveal it.
    """
    weights = PublishedWeights.read(path, "BrainBERT", "model")
    stated = _stated_settings(weights.extras.get("model_cfg"))
    width = min(weights.shape("transformer.layers.0.self_attn.out_proj.weight", 2))
    hidden, depth = weights.shape("transformer.layers.0.linear1.weight", 2)[0], weights.count("transformer.layers.")
    expected = {"hidden_dim": width, "layer_dim_feedforward": hidden, "encoder_num_layers": depth, "input_dim": BINS}
    for field, value in (expected | {"layer_activation": "gelu"}).items():
        if stated.get(field, value) != value:
            raise weights.misfit(f"Its model_cfg gives {field} as {stated[field]!r:.40}, where {value!r} is needed.")
    _check_positions(weights, width)
    sizes = {"width": width, "hidden": hidden, "depth": depth, "heads": _heads(weights, stated, heads, width)}
    steps = [{"reference": {"to": "laplacian"}}]
    task = Task(n_channels=n_channels, n_times=n_times, n_classes=n_classes, sfreq=_SFREQ, preprocess=steps)
    decoder: BaseDecoder = ARCHITECTURE.decoder(task, *ARCHITECTURE.settings(sizes))
    weights.load_into(decoder.network, _NAMES, unused=[_POSITIONS], fresh=["head.*"])
    decoder.mark_untrained()
    decoder.card = Card(description="BrainBERT, pre-trained on the spectrograms of single electrodes.", note=_NOTE)
    return decoder


def _stated_settings(config: object) -> dict[str, int | str]:
    """The numbers and text in a plain dict, or in the stand-in for an OmegaConf `DictConfig`."""
    fields = _attribute(config, "_content")
    values = {name: _attribute(node, "_val") for name, node in fields.items()} if isinstance(fields, dict) else {}
    # OmegaConf's `${name}` refers to another setting, and says nothing by itself.
    return {name: value for name, value in values.items() if isinstance(value, int | str) and "${" not in str(value)}


def _attribute(holder: object, name: str) -> object:
    """That attribute of a stand-in. Anything else is the value already."""
    if isinstance(holder, StandIn) and isinstance(holder.state, dict):
        return holder.state.get(name, holder or holder.state)
    return holder


def _heads(weights: PublishedWeights, stated: dict[str, int | str], chosen: int | None, width: int) -> int:
    heads = stated.get("nhead", chosen or (_PUBLISHED_HEADS if width == _PUBLISHED_WIDTH else None))
    if heads is None:
        raise NeurozooError(f"{weights.path} has no model_cfg that gives the number of attention heads. Give 'heads'.")
    if chosen not in (None, heads):
        raise NeurozooError(
            f"{weights.path} says that it has {heads} attention heads, not {chosen}. Leave 'heads' out."
        )
    if not isinstance(heads, int) or heads < 1 or width % heads:
        raise weights.misfit(f"Its width of {width} cannot be divided among {heads!r:.40} attention heads.")
    return heads


def _check_positions(weights: PublishedWeights, width: int) -> None:
    """Our network computes the table of positions, so the file must hold the same one."""
    shape = weights.shape(_POSITIONS, 3)
    if shape[::2] != (1, width):
        raise weights.misfit(f"Of the wrong shape: {_POSITIONS} is {shape} and not {(1, shape[1], width)}.")
    if not torch.allclose(weights.tensors[_POSITIONS][0].float(), sinusoids(shape[1], width), atol=0.01):
        raise weights.misfit(f"{_POSITIONS} is not the table of sinusoids.")
