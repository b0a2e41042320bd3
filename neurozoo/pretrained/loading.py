"""`load_pretrained`."""

import os
from collections.abc import Sequence
from typing import Any

from neurozoo.checkpoints.folder import read_bundle
from neurozoo.checkpoints.hub import find_checkpoint
from neurozoo.errors import NeurozooError
from neurozoo.language.factory import create_sentence_decoder

Source = str | os.PathLike[str]

_SENTENCE_DECODERS = {"sentence": "ngram", "llm": "llm"}


def load_pretrained(
    source: Source | Sequence[Source], architecture: Any = None, *, device: str = "cpu", check: bool = True
) -> Any:
    """A decoder from a name in `list_checkpoints`, a folder, or `hf:owner/name[@revision]`; an `Ensemble` from several.

    Loading is strict, unpickles nothing, and imports nothing that the files name.

    Args:
        architecture: the class or function of a network of your own that is not registered.
        check: run the stored input, and refuse a decoder that no longer gives the stored output.
    """
    if not isinstance(source, str | os.PathLike):
        from neurozoo.pretrained.ensemble import Ensemble

        return Ensemble([load_signal_decoder(own, architecture, device=device, check=check) for own in source])
    folder = find_checkpoint(source)
    if (kind := read_bundle(folder)["kind"]) in _SENTENCE_DECODERS:
        return create_sentence_decoder(_SENTENCE_DECODERS[kind], model=folder, device=device)
    return load_signal_decoder(folder, architecture, device=device, check=check)


def load_signal_decoder(source: Source, architecture: Any = None, *, device: str = "cpu", check: bool = True) -> Any:
    """`load_pretrained`, where a decoder of sentences will not do."""
    from neurozoo.decoders.classifier import Decoder
    from neurozoo.decoders.parts import saving
    from neurozoo.training.devices import numbered_device

    folder = find_checkpoint(source)
    if read_bundle(folder)["kind"] in _SENTENCE_DECODERS:
        raise NeurozooError(f"{source} decodes sentences from probabilities, and takes no signals.")
    return saving.load(folder, Decoder, architecture, check).to(numbered_device(str(device)))
