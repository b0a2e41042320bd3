"""Networks and estimators named as `path/to/file.py:MyNet`."""

from dataclasses import replace

from neurozoo.checkpoints.catalogue import names_checkpoint
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.registry import find_architecture, register_finder
from neurozoo.external.estimators import EstimatorArchitecture
from neurozoo.user_code.files import load_from_file, split_reference


@register_finder
def _find_in_file(decoder: object) -> Architecture | None:
    reference = split_reference(decoder) if isinstance(decoder, str) and not names_checkpoint(decoder) else None
    if reference is None:
        return None
    architecture = find_architecture(load_from_file(*reference))
    is_estimator = isinstance(architecture, EstimatorArchitecture)
    return replace(architecture, label=reference[1]) if is_estimator else architecture
