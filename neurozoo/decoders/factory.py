"""`create_decoder`."""

import os
from collections.abc import Sequence
from typing import Any

from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_list
from neurozoo.data.trials import Trials
from neurozoo.decoders.architecture import SIZES, Architecture, Builder
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.registry import find_architecture
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError
from neurozoo.settings import Json, lists_keywords
from neurozoo.training.settings import Training

_ANY_LENGTH = 1000  # samples; a decoder of sentences uses it only for the example that it is saved with


@lists_keywords(Training)
def create_decoder(
    architecture: str | os.PathLike[str] | Builder | Architecture | BaseDecoder,
    data: Trials | Cohort | None = None,
    target: str | Sequence[str] | None = None,
    **settings: Any,
) -> Any:
    """Make a decoder that is ready to be trained.

    Args:
        architecture: A name from `list_decoders`, or a class or function that takes `n_channels`, `n_times` and
            `n_classes` and gives an `nn.Module`. To fine-tune, give a checkpoint's name or folder, or a decoder.
        data: The trials or cohort that set the decoder's channels, window and classes. Without them, give
            `n_channels`, `n_times` and `n_classes`, and perhaps `sfreq`, as keywords.
        target: The column to decode, or a list of columns. A decoder of sentences takes one column of text.
        settings: The network's own arguments, and any of the training settings below.

    Returns:
        A `Decoder`, or a `SequenceDecoder` if the network decodes sentences.
    """
    architecture = find_architecture(architecture)
    sizes: Json = {}
    if data is None:
        if target is not None:
            raise NeurozooError("'target' names a column, so it needs trials to look in. Give them as 'data'.")
        sizes = {key: settings.pop(key) for key in (*SIZES, "sfreq") if key in settings}
        if architecture.module.gives_sentences:
            sizes.setdefault("n_times", _ANY_LENGTH)
    elif as_cohort(data).ragged:
        architecture = architecture.for_sentences()
    arguments, config = architecture.settings(settings)
    form = architecture.module.task_form(config)
    task = Task(**sizes) if data is None else Task.of(as_cohort(data), as_list(target), form)
    decoder = architecture.decoder(task, arguments, config)
    if config.freeze != "all":
        decoder.mark_untrained()
    return decoder
