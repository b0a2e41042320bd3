"""What a live session gives."""

from dataclasses import dataclass, field

import pandas as pd

from neurozoo.language.calibration import Calibration
from neurozoo.language.carried_calibration import COLUMN, as_cells


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the decoders of a `Session` make of one window, or of a sentence so far.

    Attributes:
        onset: The time of the marker, or of the sliding window, in seconds from the first sample.
        label: The label of the marker. It is empty for a sliding window.
        probabilities: For each pair of a decoder's name and a target, the probability of each class.
        delay: The seconds from the arrival of the window's last sample to this prediction. If the marker arrived
            later than that sample, they are counted from the marker.
        sentence: The best sentence so far, if the session decodes sentences.
        decoder: For continuous speech, the name of the decoder. There are then no probabilities.
        final: For continuous speech, whether the sentence has ended, so that its text will not change again.
        calibration: The decoders' calibrations, under the same keys as the probabilities, which are not calibrated.
    """

    onset: float
    label: str
    probabilities: dict[tuple[str, str], pd.Series]
    delay: float
    sentence: str | None = None
    decoder: str | None = None
    final: bool = False
    calibration: dict[tuple[str, str], Calibration] = field(default_factory=dict)

    def rows(self) -> list[dict[str, object]]:
        """Lay the prediction out for a table.

        Returns:
            A row for each decoder and target, with the predicted class, and each probability under `p_CLASS`.
            Initials, finals and tones also get their calibration, as in the file of `neurozoo predict`.
            For continuous speech there is one row, with the text so far.
        """
        shared: dict[str, object] = {"onset": self.onset, "label": self.label}
        if self.sentence is not None:
            shared["text"] = self.sentence
        if self.decoder is not None:
            return [shared | {"decoder": self.decoder, "final": self.final}]
        cells = {key: as_cells(key[1], self.calibration.get(key)) for key in self.probabilities}
        if any(cells.values()):
            shared[COLUMN] = None  # its place is before `target`, whichever target comes first
        return [
            {**shared, **cells[name, target], "decoder": name, "target": target, "predicted": by_class.idxmax()}
            | dict(by_class.add_prefix("p_"))
            for (name, target), by_class in self.probabilities.items()
        ]
