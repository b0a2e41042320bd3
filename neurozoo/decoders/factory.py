"""`create_decoder`."""

from collections.abc import Sequence
from typing import Any

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_list
from neurozoo.data.trials import Trials
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.decoder import Decoder
from neurozoo.decoders.registry import Builder, find_architecture
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError


def create_decoder(
    architecture: str | Builder | Architecture,
    data: Trials | Cohort | None = None,
    target: str | Sequence[str] | None = None,
    **settings: Any,
) -> Decoder:
    """An untrained decoder, sized from `data` and `target`, or from `n_channels`, `n_times` and `n_classes`.

    `architecture` is a name from `list_decoders`, or a class or function that takes those three sizes
    and gives an `nn.Module`. Other keywords are its own arguments, or training settings such as `lr`.
    """
    found = find_architecture(architecture)
    module, sizes = found.module or Decoder, {}
    if data is None:
        if target is not None:
            raise NeurozooError("'target' names a column, so it needs trials to look in.")
        sizes = {key: settings.pop(key) for key in ("n_channels", "n_times", "n_classes", "sfreq") if key in settings}
    arguments, config = found.settings(settings)
    task = Task(**sizes) if data is None else Task.of(as_cohort(data), as_list(target), module.by_subject)
    return module(found, task, arguments, config)
