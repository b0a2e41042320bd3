"""Whether two sets of trials hold the same kind of signal."""

from neurozoo.errors import warn
from neurozoo.settings import Json


def warn_if_preprocessed_differently(
    name: str, steps: list[Json] | None, other_name: str, other_steps: list[Json] | None
) -> None:
    """Warn if the two lists of preprocessing steps differ. None means that the steps are not known."""
    if steps is not None and other_steps is not None and steps != other_steps:
        warn(
            f"{name} was preprocessed otherwise than {other_name}, so a decoder of one may not suit the other. "
            f"The steps are {steps} against {other_steps}."
        )
