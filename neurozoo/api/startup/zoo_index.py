"""What is known about the zoo's decoders and the callbacks without importing them.

`make docs` writes `zoo_index.json`. It holds a hash of the code that it describes, and is not used once that code has
changed. The commands then import the zoo, which is slower and gives the same answers.
"""

import hashlib
import json
import sys
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path

INDEX_FILE = Path(__file__).with_name("zoo_index.json")
PACKAGE = Path(__file__).parents[2]
FROM_DATA = ("n_channels", "n_times", "n_classes", "sfreq", "channel_names", "implants")
"""The arguments of a network that the data decide. They are not settings."""

_DESCRIBED_FOLDERS = ("zoo", "layers", "callbacks")


@dataclass(frozen=True)
class ZooIndex:
    """The content of `zoo_index.json`.

    Attributes:
        code_hash: The result of `hash_code` when the index was written.
        rows: Each decoder's number of parameters, its paper and its needs, as `neurozoo list` shows them.
        decoder_settings: The names of each decoder's settings, or None if it takes any name.
        encoders: For each decoder that has encoders of sound or text, their defaults by the name of the setting.
        callback_settings: The names of each callback's settings, or None if it takes any name.
    """

    code_hash: str
    rows: dict[str, list[str]]
    decoder_settings: dict[str, list[str] | None]
    encoders: dict[str, dict[str, object]]
    callback_settings: dict[str, list[str] | None]


def hash_code() -> str:
    """A hash of the code that the index describes. It does not depend on the system's line endings."""
    paths = (path for folder in _DESCRIBED_FOLDERS for path in (PACKAGE / folder).rglob("[!.]*.py"))
    sources = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def read_index() -> ZooIndex | None:
    """The index, or None if it is missing, damaged or out of date."""
    try:
        index = ZooIndex(**json.loads(INDEX_FILE.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return None
    return index if index.code_hash == hash_code() else None


def decoder_names(index: ZooIndex) -> list[str]:
    """What `list_decoders` would give. Nobody can have registered a decoder before the registry is imported."""
    if registry := sys.modules.get("neurozoo.decoders.registry"):
        return list(registry.list_decoders())
    return sorted({*index.rows, *plug_in_names()})


def plug_in_names() -> set[str]:
    """The decoders that other installed packages offer."""
    return entry_points(group="neurozoo.decoders").names
