"""`load_pretrained`."""

import os
from typing import Any

from neurozoo.bundle import read_bundle
from neurozoo.hub import find_checkpoint
from neurozoo.language.factory import create_sentence_decoder


def load_pretrained(source: str | os.PathLike[str]) -> Any:
    """A decoder from a name in `list_checkpoints`, a folder, or `hf:owner/name[@revision]`."""
    folder = find_checkpoint(source)
    return create_sentence_decoder({"sentence": "ngram", "llm": "llm"}[read_bundle(folder)["kind"]], model=folder)
