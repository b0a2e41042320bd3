"""From the checkpoint of a signal decoder to that decoder."""

import os

from neurozoo.checkpoints.card import Card
from neurozoo.checkpoints.decoder_files import DECODER_KIND, read_decoder_files
from neurozoo.checkpoints.folder import read_checkpoint
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.parts.saving import gives_output
from neurozoo.decoders.parts.seen_trials import SeenTrials
from neurozoo.decoders.registry import stored_architecture
from neurozoo.errors import NeurozooError


def load_decoder(folder: os.PathLike[str], replacement: object = None, check: bool = True) -> BaseDecoder:
    """On the CPU. `replacement` is the network, if that is not registered. `check` runs the stored example."""
    checkpoint = read_checkpoint(folder, DECODER_KIND)
    record = checkpoint.record
    architecture = stored_architecture(record, replacement)
    weights, example = read_decoder_files(checkpoint)
    stored = record | {"training": record["training"] | {"freeze": "none"}}  # that was about the fit that made it
    name = f"The weights in {checkpoint.folder}"
    decoder: BaseDecoder = architecture.module.from_weights(architecture, stored, weights, name)
    decoder.card, decoder.seen_trials = Card(**record["card"]), SeenTrials(record["trained_on"])
    if check and not gives_output(decoder, example["x"], example["logits"]):
        raise NeurozooError(
            f"The checkpoint in {checkpoint.folder} is whole, but {architecture.name} no longer gives the output that "
            "it gave when it was saved. Has its code, or a library under it, changed? "
            "check=False loads it all the same."
        )
    return decoder
