"""The output of a CTC network, checked before it is searched."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from neurozoo.errors import NeurozooError
from neurozoo.language.probabilities import FLOOR, checked_probabilities

BLANK = "<blank>"
GAP = "|"
MAX_FRAMES = 1_000_000
NO_FRAMES = "There are no frames to decode: the table of probabilities is empty. It needs a row for each frame."


def column_names(frames: pd.DataFrame) -> list[str]:
    """Check that the frames are a table with a blank and no column twice, and give the names of its columns."""
    if not isinstance(frames, pd.DataFrame):
        raise NeurozooError(
            "The frames must be a DataFrame of probabilities, with a row for each frame and a column for each token; "
            f"got {type(frames).__name__}."
        )
    if not frames.shape[1]:
        raise NeurozooError(NO_FRAMES)
    names = [str(name) for name in frames.columns]
    if len(set(names)) < len(names):
        raise NeurozooError(f"The frames have the column {max(names, key=names.count)!r} more than once.")
    if BLANK not in names:
        raise NeurozooError(f"The frames have no column {BLANK!r}. Give that name to the column of the CTC blank.")
    return names


def token_probabilities(frames: pd.DataFrame, meanings: Sequence[str], tokens: Sequence[str]) -> np.ndarray:
    """The probabilities as (frames, tokens). `meanings` says which of the tokens each column counts as."""
    if len(frames) > MAX_FRAMES:
        raise NeurozooError(f"There are {len(frames):,} frames, and the limit is {MAX_FRAMES:,}. Decode them in parts.")
    probabilities = np.zeros((len(frames), len(tokens)))
    if len(frames):
        for meaning, column in zip(meanings, checked_probabilities(frames, "frame").T, strict=True):
            probabilities[:, tokens.index(meaning)] += column
    return np.maximum(probabilities, FLOOR)
