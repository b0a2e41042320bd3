"""A network class or function that the user passes without registering it."""

from torch import nn

from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.register import describe_network
from neurozoo.decoders.registry import register_finder


@register_finder
def _find_unregistered(decoder: object) -> Architecture | None:
    return describe_network(decoder) if callable(decoder) and not isinstance(decoder, nn.Module) else None
