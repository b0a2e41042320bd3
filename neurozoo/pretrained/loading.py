"""`load_pretrained`: any kind of checkpoint, from wherever it is. torch is imported only for those that need it."""

import os
from collections.abc import Sequence
from typing import Any

from neurozoo.checkpoints.catalogue import find_checkpoint
from neurozoo.checkpoints.folder import Checkpoint, read_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.language.factory import SENTENCE_KINDS, load_sentence_decoder

Source = str | os.PathLike[str]


def load_pretrained(
    source: Source | Sequence[Source], architecture: object = None, *, device: str = "cpu", check: bool = True
) -> Any:
    """Load a trained decoder. Loading is strict, unpickles nothing, and imports nothing that the files name.

    Args:
        source: A name from `list_checkpoints`, a folder, or `hf:owner/name[@revision]`. Give a list of them to get
            an `Ensemble`.
        architecture: The class or function of a network of your own that is not registered.
        device: Where to put the decoder: `cpu`, `auto`, `cuda`, `cuda:1` or `mps`.
        check: Whether to run the stored input, and refuse a decoder that no longer gives the stored output.

    Returns:
        A decoder of signals, a decoder of sentences or an ensemble, according to the checkpoint.
    """
    if not isinstance(source, str | os.PathLike):
        from neurozoo.pretrained.ensemble import Ensemble

        return Ensemble([load_signal_decoder(member, architecture, device=device, check=check) for member in source])
    checkpoint = read_checkpoint(find_checkpoint(source))
    if checkpoint.kind in SENTENCE_KINDS:
        return load_sentence_decoder(checkpoint, device)
    return load_signal_decoder(checkpoint, architecture, device=device, check=check)


def load_signal_decoder(source: Source, architecture: object = None, *, device: str = "cpu", check: bool = True) -> Any:
    """`load_pretrained`, for where a decoder of sentences will not do."""
    from neurozoo.pretrained.decoder_loading import load_decoder
    from neurozoo.training.devices import numbered_device

    checkpoint = source if isinstance(source, Checkpoint) else read_checkpoint(find_checkpoint(source))
    if checkpoint.kind in SENTENCE_KINDS:
        raise NeurozooError(f"{source} decodes sentences from probabilities, and takes no signals.")
    return load_decoder(checkpoint, architecture, check).to(numbered_device(str(device)))
