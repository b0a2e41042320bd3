"""sEEG of spoken, mimed and imagined Mandarin (He et al., "VocalMind: A Stereotactic EEG Dataset for
Vocalized, Mimed, and Imagined Speech in Tonal Language"), in its BIDS release, NEMAR nm000251."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from neurozoo.data.cohort import Cohort
from neurozoo.data.events import SEAM
from neurozoo.datasets.registry import register_dataset
from neurozoo.errors import NeurozooError
from neurozoo.io.reading import Reading, open_session
from neurozoo.settings import lists_keywords


@register_dataset("vocalmind", options=Reading)
@lists_keywords(Reading, without=["preprocess", "mandarin"])
def vocalmind(
    root: Path,
    task: Literal["vocalized", "mimed", "imagined"] = "vocalized",
    material: Literal["word", "sentence"] = "word",
    electrodes: str | None = None,
    **options: object,
) -> Cohort:
    """sEEG of spoken, mimed and imagined Mandarin words and sentences (He et al.). Not yet run on the real files.

    Its 110 contacts lie on nine shafts, but the release does not say which contact is on which. So the channels have no
    shaft, and a reference along the shafts needs `electrodes`.

    Args:
        root: The BIDS folder.
        task: How the words were produced: `vocalized`, `mimed` or `imagined`.
        material: Whether to read the recording of each `word` or of each `sentence`.
        electrodes: An electrode table with the columns `name` and `shaft`.
        **options: The keyword arguments listed below, and also `preprocess` and `mandarin` as in `read_trials`. Here
            those two default to `high_gamma` and False.
    """
    path = root / "sub-01" / "ieeg" / f"sub-01_task-{task}_acq-{material}_ieeg.vhdr"
    reading = Reading(**{"preprocess": "high_gamma", "mandarin": False} | options)
    session = open_session(path, None, electrodes, reading)
    parts = session.events["label"].str.extract(r"^[A-Za-z]+_(?P<label>.+)_(?P<block>[0-9]+)$")
    if parts.isna().any(axis=None):
        raise NeurozooError(f"The events of {path} are not named as VocalMind's are, such as Vocalized_DaNao_1.")
    # The release joins separate trials end to end, and no filter should run across the joins.
    session.recording.raw.annotations.append(session.events["onset"].to_numpy(), 0, SEAM)
    events = session.events.assign(label=parts["label"], block=parts["block"].astype(int), task=task)
    return Cohort({"01": replace(session, events=events).cached_trials()})
