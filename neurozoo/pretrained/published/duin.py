"""The weights of Du-IN, from `checkpoint-399.pth` of the stage `mae` or `vqvae`, or from a classifier's file."""

from dataclasses import replace
from pathlib import Path

import torch
from pydantic import NonNegativeInt, PositiveInt

from neurozoo.checkpoints.card import Card
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.factory import create_decoder
from neurozoo.errors import NeurozooError, listing
from neurozoo.layers.attention import sinusoids
from neurozoo.pretrained.published.registry import register_importer
from neurozoo.pretrained.published.weights import PublishedWeights
from neurozoo.training.seeds import seeded

_SFREQ = 1000.0
_N_TIMES, _N_WORDS = 3000, 61  # of the authors' trials

_MATRIX, _OFFSET = "subj_block.subj_layer.W.weight", "subj_block.subj_layer.B.weight"
_POSITIONS, _BLOCKS = "emb_time.time_encodings", "encoder.1.xfmr_blocks"
_HIDDEN, _OUTPUT = "cls_block.cls_head.1.0", "cls_block.cls_head.2.0"
_TRUNK = ("subj_block.", "tokenizer.", "encoder.")
_IN_A_BLOCK = {
    "attention.query": "mha.W_q.W",
    "attention.key": "mha.W_k.W",
    "attention.value": "mha.W_v.W",
    "attention.query_norm": "mha.norm_q",
    "attention.key_norm": "mha.norm_k",
    "attention.out": "mha.proj.0",
    "norm1": "norm_mha",
    "mlp.0": "ffn.fc1.0",
    "mlp.3": "ffn.fc2.0",
    "norm2": "norm_ffn",
}
_NAMES = {
    "projection.weight": _MATRIX,
    "projection.bias": _OFFSET,
    **{rf"tokenizer\.{layer}\.": f"tokenizer.conv_blocks.{layer // 3}.{layer % 3}.1." for layer in (0, 1, 3, 4, 6, 7)},
    **{rf"blocks\.(\d+)\.{ours}\.": rf"{_BLOCKS}.\1.{theirs}." for ours, theirs in _IN_A_BLOCK.items()},
    "head.0": _HIDDEN,
    "head.2": _OUTPUT,
}
_BATCH_COUNTS = "tokenizer.*.num_batches_tracked"
_NOTE = (
    "It takes the channels that the authors chose for this subject, in their order, at 1000 Hz and z-scored. "
    "A fit learns that scaling from its training trials. Before a fit, the signals must be z-scored already."
)


@register_importer(
    "duin",
    credit='Zheng et al., "Du-IN: Discrete units-guided mask modeling for decoding speech from intracranial neural '
    "signals\". The authors trained it on one subject's sEEG.",
    licence="The authors' download, which holds the pre-trained weights, is CC BY 4.0.",
)
def import_duin(
    path: Path,
    n_classes: PositiveInt | None = None,
    n_times: PositiveInt | None = None,
    subject: NonNegativeInt | None = None,
) -> BaseDecoder:
    """Give Du-IN with its pre-trained layers and a new head, or with its own head if the file is of a classifier.

    Args:
        path: The authors' file.
        n_classes: The number of classes of a new head. The default is the authors' 61 words.
        n_times: The number of samples in a trial, for a new head. The default is the authors' 3000.
        subject: For a file that was trained on several subjects, the place of the one to take, counted from 0.
    """
    weights = PublishedWeights.read(path, "Du-IN")
    is_classifier = any(key.startswith((_HIDDEN, _OUTPUT)) for key in weights.tensors)
    sizes = _sizes(weights, is_classifier)
    for name, chosen, default in [("n_classes", n_classes, _N_WORDS), ("n_times", n_times, _N_TIMES)]:
        sizes.setdefault(name, chosen or default)
        if chosen not in (None, sizes[name]):
            raise NeurozooError(
                f"{path} holds a classifier with {name}={sizes[name]}, not {chosen}. Leave '{name}' out. "
                "Fine-tuning adapts the head to your trials."
            )
    with seeded(0):  # one file then always gives the same checkpoint, and so the same names of runs
        decoder: BaseDecoder = create_decoder("duin", sfreq=_SFREQ, scaling="zscore", **sizes)
    constants = _constants(sizes, is_classifier)
    _with_one_projection(weights, sizes, subject).load_into(
        decoder.network,
        _NAMES,
        unused=[*_unused(weights, is_classifier), *constants, _BATCH_COUNTS],
        fresh=[_BATCH_COUNTS] if is_classifier else [_BATCH_COUNTS, "head.*"],
    )
    weights.check({key: value.shape for key, value in constants.items()}, unused=["*"])
    if altered := [key for key, value in constants.items() if (weights.tensors[key] - value).abs().max() > 0.01]:
        raise weights.misfit(f"These constants have other values: {listing(altered, 8)}.")
    if is_classifier:
        decoder.card = Card(description="A classifier of Du-IN.", note=_NOTE)
    else:
        decoder.mark_untrained()
        decoder.card = Card(description="Du-IN, pre-trained, with a new head. Fine-tune it first.", note=_NOTE)
    return decoder


def _sizes(weights: PublishedWeights, is_classifier: bool) -> dict[str, int]:
    filters, sources, kernel = weights.shape("tokenizer.conv_blocks.0.0.1.weight", 3)
    inner_width, width = weights.shape(f"{_BLOCKS}.0.mha.W_q.W.weight", 2)
    (head_width,) = weights.shape(f"{_BLOCKS}.0.mha.norm_q.weight", 1)
    stride = (kernel + 1) // 2
    sizes = {
        "n_channels": weights.shape(_MATRIX, 2)[0] // sources,
        "sources": sources,
        "filters": filters,
        "stride": stride,
        "patch": width // sources * stride,
        "depth": weights.count(f"{_BLOCKS}."),
        "heads": inner_width // head_width,
        "head_width": head_width,
    }
    if is_classifier:
        sizes["hidden"], n_features = weights.shape(f"{_HIDDEN}.weight", 2)
        sizes["n_times"] = n_features // width * sizes["patch"]
        sizes["n_classes"] = weights.shape(f"{_OUTPUT}.weight", 2)[0]
    if empty := [name for name, size in sizes.items() if not size]:
        raise weights.misfit(f"Its shapes give 0 for {listing(empty)}.")
    return sizes


def _unused(weights: PublishedWeights, is_classifier: bool) -> list[str]:
    if is_classifier:
        return ["vq_block.*", "contra_block.*"]
    if "mask_emb" not in weights.tensors and any(key.startswith("vq_block.") for key in weights.tensors):
        # The stage `vqvae`. As in the authors' fine-tuning, all that serves to rebuild the signal is left out.
        return [key for key in weights.tensors if not key.startswith(_TRUNK)]
    return ["mask_emb", _POSITIONS, "cls_block.*"]


def _constants(sizes: dict[str, int], is_classifier: bool) -> dict[str, torch.Tensor]:
    """What the file stores, but our network computes. Fine-tuning makes the table of positions anew."""
    scale = torch.tensor(sizes["head_width"] ** -0.5)
    constants = {f"{_BLOCKS}.{number}.mha.attention.scale": scale for number in range(sizes["depth"])}
    if is_classifier:
        width = sizes["sources"] * sizes["patch"] // sizes["stride"]
        constants[_POSITIONS] = sinusoids(sizes["n_times"] // sizes["patch"], width)
    return constants


def _with_one_projection(weights: PublishedWeights, sizes: dict[str, int], subject: int | None) -> PublishedWeights:
    """The authors keep each subject's (channels, sources) matrix in a column. Give one as a linear layer holds it."""
    n_channels, sources, n_subjects = sizes["n_channels"], sizes["sources"], weights.shape(_MATRIX, 2)[1]
    weights.check({_MATRIX: (n_channels * sources, n_subjects), _OFFSET: (sources, n_subjects)}, unused=["*"])
    column = subject or 0
    if (subject is None and n_subjects > 1) or column >= n_subjects:
        raise NeurozooError(
            f"Choose which subject of {weights.path} to take: give 'subject' from 0 to {n_subjects - 1}."
        )
    matrix, offset = weights.tensors[_MATRIX][:, column], weights.tensors[_OFFSET][:, column]
    return replace(weights, tensors=weights.tensors | {_MATRIX: matrix.reshape(n_channels, sources).T, _OFFSET: offset})
