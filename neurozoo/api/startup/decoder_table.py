"""The table of decoders, for `neurozoo list` and the docs."""

from neurozoo.api.startup.zoo_index import decoder_names, read_index

HEADER = ["decoder", "parameters (16 x 1000, 11 classes)", "paper", "needs"]
_LIBRARIES = [
    ["timm:<name>", "", "Any timm image network", ""],
    ["braindecode:<Name>", "", "Any braindecode model", "the braindecode extra"],
]


def overview() -> list[list[str]]:
    """A row for each decoder. Torch is imported only to count the parameters of a decoder that the index lacks."""
    if index := read_index():
        rows = {name: index.rows.get(name) for name in decoder_names(index)}
    else:
        from neurozoo.decoders.registry import list_decoders

        rows = dict.fromkeys(list_decoders())
    return [*([name, *(row or _row_from_code(name))] for name, row in rows.items()), *_LIBRARIES]


def _row_from_code(name: str) -> list[str]:
    from neurozoo.api.startup.indexing import describe_decoder

    return describe_decoder(name)
