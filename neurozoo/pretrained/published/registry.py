"""`import_weights`, and the importers that it chooses from."""

import importlib
import os
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from neurozoo.checkpoints.card import Card
from neurozoo.errors import unknown
from neurozoo.settings import arguments_of, check_names, checked_arguments

if TYPE_CHECKING:
    from neurozoo.decoders.base import BaseDecoder

ImportFunction = TypeVar("ImportFunction", bound=Callable[..., "BaseDecoder"])

_PACKAGE = "neurozoo.pretrained.published"


@dataclass(frozen=True)
class _Importer:
    function: Callable[..., "BaseDecoder"]
    credit: str
    licence: str


_IMPORTERS: dict[str, _Importer] = {}


def register_importer(*names: str, credit: str, licence: str) -> Callable[[ImportFunction], ImportFunction]:
    """Offer a function that takes the `path` of the authors' file and its own options, and gives a decoder.

    Args:
        names: What `import_weights` calls the network.
        credit: Who made the weights, and from which recordings. It goes on the model card.
        licence: The terms on which the weights may be used. It goes on the model card.
    """

    def add(function: ImportFunction) -> ImportFunction:
        _IMPORTERS.update(dict.fromkeys(names, _Importer(function, credit, licence)))
        return function

    return add


@cache
def _import_networks() -> None:
    for module in pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__):
        importlib.import_module(f"{_PACKAGE}.{module.name}")


def import_weights(name: str, path: str | os.PathLike[str], **options: Any) -> Any:
    """Make a decoder from the file of weights that a paper's authors published. Nothing in the file is executed.

    The sizes of the network are read from the file, and loading is strict. The importers follow the authors'
    descriptions of their files, and have not yet been run on the published files themselves.

    Args:
        name: The network: `duin`, `brainbert`, or `b2t25_gru`, which is also called `brain_to_text_25`.
        path: The authors' own file.
        options: What the file does not say, such as `n_classes` for a new head. docs/published-weights.md lists the
            options of each network.

    Returns:
        A decoder with its input settings, credit and licence. Save it with `save_pretrained`, or give it to
        `create_decoder` to fine-tune it.
    """
    _import_networks()
    if name not in _IMPORTERS:
        raise unknown("published network", name, _IMPORTERS)
    importer = _IMPORTERS[name]
    parameters, takes_any_name = arguments_of(importer.function)
    if not takes_any_name:
        check_names(f"{name} option", options, list(parameters)[1:])
    decoder = importer.function(Path(path).expanduser(), **checked_arguments("option", importer.function, options))
    description = decoder.card.description or f"The published weights of {name}."
    decoder.card = Card(
        description=f"{description} Imported from {Path(path).name}.",
        data=importer.credit,
        licence=importer.licence,
        note=decoder.card.note,
    )
    return decoder.eval()
