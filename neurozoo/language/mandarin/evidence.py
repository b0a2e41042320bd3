"""The classifiers' probabilities for one sentence, checked and turned into log-likelihoods of syllables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neurozoo.data.labels import as_text
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.language.calibration import Calibration
from neurozoo.language.carried_calibration import carried
from neurozoo.language.mandarin.syllables import FINALS, INITIALS, PARTS, TONES
from neurozoo.language.probabilities import FLOOR, Table, as_frame, checked_probabilities

MAX_CHARACTERS = 1_000

_CLASSES = {"initial": INITIALS, "final": FINALS, "tone": TONES}
_OTHER_SPELLINGS = {"iu": "iou", "ui": "uei", "un": "uen", "0": "5", "": "-"}
_INITIAL_OF = np.array([INITIALS.index(initial) for initial, _ in PARTS.values()])
_FINAL_OF = np.array([FINALS.index(final) for _, final in PARTS.values()])
_NEUTRAL_TONE = TONES.index("5")


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the classifiers say about each character of one sentence. Make it with `Evidence.of`.

    Attributes:
        syllables: The log-likelihood of each of the `SYLLABLES`, with shape (characters, 416). It is minus infinity
            where a classifier does not have the syllable's initial or final.
        tones: The log-likelihood of each tone, with shape (characters, 5), or None if tones are not used.
        raw: The evidence before calibration, which the paper's search takes. It is None if nothing was calibrated.
    """

    syllables: np.ndarray
    tones: np.ndarray | None = None
    raw: "Evidence | None" = None

    @classmethod
    def of(
        cls,
        initials: Table,
        finals: Table,
        tones: Table | None = None,
        *,
        calibration: Mapping[str, Calibration | None] | None = None,
    ) -> "Evidence":
        """Check and combine tables that have a row for each character and a column for each class.

        Args:
            initials: The probabilities of the initials.
            finals: The probabilities of the finals.
            tones: The probabilities of the tones, if they are to be used.
            calibration: The calibrations to apply, under the keys `initial`, `final` and `tone`. By default, a table
                that a classifier's `predict` gave gets that classifier's calibration. Give `{}` to apply none.

        Returns:
            The evidence for the sentence.
        """
        tables = {"initial": initials, "final": finals} | ({} if tones is None else {"tone": tones})
        frames = {kind: as_frame(table, kind) for kind, table in tables.items()}
        raw = cls._of_frames(frames)
        calibrated = {
            kind: _calibrated(frame, found)
            for kind, frame in frames.items()
            if (found := carried(frame) if calibration is None else calibration.get(kind))
        }
        return replace(cls._of_frames(frames | calibrated), raw=raw) if calibrated else raw

    @classmethod
    def _of_frames(cls, frames: dict[str, pd.DataFrame]) -> "Evidence":
        logs = {kind: _log_probabilities(frame, kind, _CLASSES[kind]) for kind, frame in frames.items()}
        if len({len(table) for table in logs.values()}) > 1:
            counts = listing(f"{len(table)} for {kind}s" for kind, table in logs.items())
            raise NeurozooError(f"The tables need a row per character each, but have {counts}.")
        syllables = logs["initial"][:, _INITIAL_OF] + logs["final"][:, _FINAL_OF]
        if np.isinf(syllables).all():
            raise NeurozooError(
                "No Mandarin syllable can be made of these initials and finals. Check the column names of both tables."
            )
        tone_logs = logs.get("tone")
        if tone_logs is not None:
            # A classifier of the four full tones says nothing for or against the neutral one.
            n_classes = np.isfinite(tone_logs[0]).sum()
            tone_logs[np.isinf(tone_logs[:, _NEUTRAL_TONE]), _NEUTRAL_TONE] = -np.log(n_classes)
        return cls(syllables, tone_logs)

    def __len__(self) -> int:
        return len(self.syllables)


def class_name(column: object) -> str:
    """The spelling in `INITIALS`, `FINALS` or `TONES` of a column's name: `Ü` becomes `v`, and `iu` becomes `iou`."""
    name = (as_text(column) or "").strip().lower().replace("ü", "v").replace("u:", "v")
    return _OTHER_SPELLINGS.get(name, name)


def _calibrated(frame: pd.DataFrame, calibration: Calibration) -> pd.DataFrame:
    """The table and the calibration may spell a class in different ways."""
    priors = calibration.priors and {class_name(name): share for name, share in calibration.priors.items()}
    return replace(calibration, priors=priors)(frame.rename(columns=class_name))


def _log_probabilities(frame: pd.DataFrame, kind: str, classes: tuple[str, ...]) -> np.ndarray:
    """An array of shape (characters, classes), which is minus infinity for a class that has no column."""
    if len(frame) > MAX_CHARACTERS:
        raise NeurozooError(
            f"A sentence has at most {MAX_CHARACTERS:,} characters; the {kind}s have {len(frame):,} rows. "
            "Divide the rows into shorter sentences."
        )
    names = [class_name(column) for column in frame.columns]
    for column, name in zip(frame.columns, names, strict=True):
        if kind == "initial" and name in ("y", "w"):
            raise NeurozooError(
                f"Unknown initial {column!r}. Sentences need the strict convention, in which y and w are not initials. "
                "Label the trials with convention='strict'."
            )
        if name not in classes:
            raise unknown(kind, column, classes)
        if names.count(name) > 1:
            raise NeurozooError(f"The table of {kind}s has two columns for {name!r}. Keep only one of them.")
    logs = np.full((len(frame), len(classes)), -np.inf)
    logs[:, [classes.index(name) for name in names]] = np.log(np.maximum(checked_probabilities(frame, kind), FLOOR))
    return logs
