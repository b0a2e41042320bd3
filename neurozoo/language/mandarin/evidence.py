"""The classifiers' probabilities for one sentence, checked and turned into log-likelihoods of syllables."""

from dataclasses import dataclass

import numpy as np

from neurozoo.data.labels import as_text
from neurozoo.errors import NeurozooError, listing, unknown
from neurozoo.language.mandarin.syllables import FINALS, INITIALS, PARTS, TONES
from neurozoo.language.probabilities import FLOOR, Table, as_frame, checked_probabilities

MAX_CHARACTERS = 1_000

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
    """

    syllables: np.ndarray
    tones: np.ndarray | None = None

    @classmethod
    def of(cls, initials: Table, finals: Table, tones: Table | None = None) -> "Evidence":
        """Check and combine tables that have a row for each character and a column for each class.

        Args:
            initials: The probabilities of the initials.
            finals: The probabilities of the finals.
            tones: The probabilities of the tones, if they are to be used.

        Returns:
            The evidence for the sentence.
        """
        logs = {
            "initial": _log_probabilities(initials, "initial", INITIALS),
            "final": _log_probabilities(finals, "final", FINALS),
        }
        if tones is not None:
            logs["tone"] = _log_probabilities(tones, "tone", TONES)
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


def _log_probabilities(table: Table, kind: str, classes: tuple[str, ...]) -> np.ndarray:
    """An array of shape (characters, classes), which is minus infinity for a class that has no column."""
    frame = as_frame(table, kind)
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
