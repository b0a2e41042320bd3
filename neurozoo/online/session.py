"""Several decoders side by side on one live signal."""

import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from neurozoo.decoders.classifier import Decoder
from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.ngram_decoder import NgramDecoder
from neurozoo.online.listener import Listener
from neurozoo.online.streams import Marker, Notice, Piece, Source
from neurozoo.pretrained.ensemble import by_target


@dataclass(frozen=True, eq=False)
class Prediction:
    """
    Attributes:
        probabilities: for each decoder's name and target, of each class.
        delay: seconds from the arrival of the window's last sample, or of a marker that came after it.
        sentence: the best one so far, if the session decodes sentences.
    """

    onset: float
    label: str
    probabilities: dict[tuple[str, str], pd.Series]
    delay: float
    sentence: str | None = None

    def rows(self) -> list[dict[str, object]]:
        about = {"onset": self.onset, "label": self.label} | ({} if self.sentence is None else {"text": self.sentence})
        return [
            {**about, "decoder": name, "target": target, "predicted": own.idxmax(), **own.add_prefix("p_")}
            for (name, target), own in self.probabilities.items()
        ]


class Session:
    """Iterate over it for each `Prediction` and `Notice`, until the source ends.

    Args:
        decoders: one, several, or a mapping of names to them.
        every: decode a window that slides by this many seconds, and not one at each marker.
        labels: decode only at these markers. By default all, or the kinds that the decoders were trained on.
        sentences: a sentence decoder, fed the initials and finals at each marker.
        pause: seconds between markers after which a new sentence starts.
    """

    def __init__(
        self,
        decoders: Decoder | Sequence[Decoder] | Mapping[str, Decoder],
        source: Source,
        *,
        every: float | None = None,
        labels: Sequence[str] | None = None,
        sentences: NgramDecoder | None = None,
        pause: float = 5,
        subject: str | None = None,
    ) -> None:
        if not isinstance(decoders, Mapping):
            listed = [decoders] if isinstance(decoders, Decoder) else decoders
            decoders = {own.architecture.name + f" {n}" * (len(listed) > 1): own for n, own in enumerate(listed, 1)}
        if not decoders or (every is None and not source.has_markers) or not (every is None or every >= 0.001):
            raise NeurozooError("A session needs a decoder, and markers or a step for a sliding window ('every').")
        targets = {target for decoder in decoders.values() for target in decoder.task.labels}
        if sentences is not None and (
            every or not isinstance(sentences, NgramDecoder) or {"initial", "final"} - targets
        ):
            raise NeurozooError("Sentences need markers, an n-gram model, and decoders of both 'initial' and 'final'.")
        self._listeners = [Listener(name, decoder, source, subject) for name, decoder in decoders.items()]
        self._source, self._every, self._pause = source, every, pause
        self._search, self._said = sentences.incremental() if sentences else None, -float("inf")
        trained = [own.stored.labels for own in self._listeners]
        self._renamed = {kind: name for own in trained for kind, name in own.items()}
        self._labels = set(
            labels or ([*self._renamed, *self._renamed.values()] if all(trained) and not source.chosen else ())
        )
        self._ignored: set[str] = set()

    def __iter__(self) -> Iterator[Prediction | Notice]:
        pending: deque[Marker] = deque()
        slides, lead = 0, -min(own.window[0] for own in self._listeners)
        for item in self._source:
            arrived = item.arrived if isinstance(item, Piece) else time.perf_counter()
            if isinstance(item, Notice):
                yield item
            elif isinstance(item, Marker):
                yield from self._queue(item, pending)
            for piece in self._seconds(item) if isinstance(item, Piece) else ():
                complaints = [own.take(piece) for own in self._listeners]
                yield from (Notice(piece.start / self._source.sfreq, text) for text in complaints if text)
                if self._every:
                    slides = max(slides, int(piece.start / self._source.sfreq / self._every))
                    while slides * self._every < (piece.start + piece.samples.shape[1]) / self._source.sfreq:
                        pending.append(Marker(round(lead + slides * self._every, 9), ""))
                        slides += 1
                yield from self._due(pending, arrived)
            yield from self._due(pending, arrived)
        if not self._every:
            yield from (
                Notice(own.onset, f"The signal ended within the window of marker {own.label!r}.") for own in pending
            )

    def _seconds(self, piece: Piece) -> Iterator[Piece]:
        """A backlog in parts, so that no window passes through the buffers unseen."""
        size = max(round(self._source.sfreq), 1)
        for first in range(0, piece.samples.shape[1], size):
            samples = piece.samples[:, first : first + size]
            yield replace(
                piece, start=piece.start + first, samples=samples, after_break=piece.after_break and not first
            )

    def _queue(self, marker: Marker, pending: deque[Marker]) -> Iterator[Notice]:
        if self._every:
            return
        if not self._labels or not marker.label or self._labels & {marker.label, self._renamed.get(marker.label)}:
            pending.append(replace(marker, label=self._renamed.get(marker.label, marker.label)))
        elif marker.label not in self._ignored and len(self._ignored) < 20:
            self._ignored.add(marker.label)
            yield Notice(
                marker.onset,
                f"Markers {marker.label!r} are passed over; only {', '.join(sorted(self._labels))} are decoded.",
            )

    def _due(self, pending: deque[Marker], arrived: float) -> Iterator[Prediction | Notice]:
        while pending:
            marker = pending[0]
            if any(own.lacks(marker.onset) for own in self._listeners):
                if not self._every:
                    yield Notice(marker.onset, f"Marker {marker.label!r} is skipped: part of its window is missing.")
            elif all(own.has(marker.onset) for own in self._listeners):
                yield self._predict(marker, arrived)
            else:
                return
            pending.popleft()

    def _predict(self, marker: Marker, arrived: float) -> Prediction:
        probabilities = {
            (own.name, target): table.iloc[0]
            for own in self._listeners
            for target, table in by_target(own.decoder, own.predict(marker.onset)).items()
        }
        sentence = None
        if self._search is not None:
            if marker.onset - self._said > self._pause or len(self._search) >= 100:
                self._search.reset()
            parts = ([p for (_, target), p in probabilities.items() if target == kind] for kind in ("initial", "final"))
            initials, finals = (pd.DataFrame(own).fillna(0).mean() for own in parts)
            sentence, self._said = self._search.feed(initials, finals).text, marker.onset
        return Prediction(marker.onset, marker.label, probabilities, time.perf_counter() - arrived, sentence)
