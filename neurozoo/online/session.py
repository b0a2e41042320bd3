"""Several decoders side by side on one live signal."""

import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.sequence import SequenceDecoder
from neurozoo.errors import NeurozooError
from neurozoo.language.calibration import Calibration, mean_calibrations
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.mandarin.ngram_decoder import NgramDecoder
from neurozoo.online.listener import Listener
from neurozoo.online.prediction import Prediction
from neurozoo.online.streams import Marker, Notice, Piece, Source
from neurozoo.online.transcriber import Transcriber
from neurozoo.pretrained.ensemble import by_target

_LONGEST_SENTENCE = 100  # characters; after so many, a new sentence starts even without a pause
_MAX_REPORTED_LABELS = 20  # how many different labels of ignored markers get a notice


def _name_decoders(
    decoders: BaseDecoder | Sequence[BaseDecoder] | Mapping[str, BaseDecoder],
) -> Mapping[str, BaseDecoder]:
    """Name each decoder after its architecture, with a number if there are several."""
    if isinstance(decoders, Mapping):
        return decoders
    if isinstance(decoders, BaseDecoder):
        decoders = [decoders]
    if len(decoders) == 1:
        return {decoder.architecture.name: decoder for decoder in decoders}
    return {f"{decoder.architecture.name} {number}": decoder for number, decoder in enumerate(decoders, 1)}


def _mean_probabilities(probabilities: dict[tuple[str, str], pd.Series], wanted_target: str) -> pd.Series:
    """The mean over the decoders of one target. A class that a decoder does not have counts as 0."""
    rows = [by_class for (_, target), by_class in probabilities.items() if target == wanted_target]
    return pd.DataFrame(rows).fillna(0).mean()


class Session:
    """Runs decoders on a live signal. Iterate over it to get each `Prediction` and `Notice`, until the source ends.

    Decoders of sentences give the text so far whenever it changes. A sentence begins at each marker, or without markers
    after the last one. It ends with its marker's duration, at the next marker, or after a `pause`.

    Args:
        decoders: One decoder, a list of decoders, or a mapping from names to decoders.
        source: The signal, such as an `LSLStream` or a `Replay`.
        every: If it is given, a sliding window is decoded every this many seconds, and markers are not used.
            For decoders of sentences, it is how often the text is renewed, by default every 0.25 s.
        labels: Only markers with these labels are decoded. By default all are, unless every decoder was trained on
            certain kinds of marker and the source's markers were not picked by you. Then only those kinds are.
        sentences: An n-gram sentence decoder. It is given the probabilities of initials and finals at each marker,
            with the decoders' calibration.
        pause: A new sentence starts when more than this many seconds pass between two markers, or in continuous
            speech without a new token.
        subject: Whose signal it is, for a decoder that was trained on several subjects.
        session: For decoders of sentences, the session whose input layer is used.

    Attributes:
        calibration: For each target, the calibration that its mean probabilities get on their way to `sentences`.
    """

    def __init__(
        self,
        decoders: BaseDecoder | Sequence[BaseDecoder] | Mapping[str, BaseDecoder],
        source: Source,
        *,
        every: float | None = None,
        labels: Sequence[str] | None = None,
        sentences: NgramDecoder | None = None,
        pause: float = 5,
        subject: str | None = None,
        session: str | None = None,
    ) -> None:
        decoders = _name_decoders(decoders)
        self._source, self._every, self._pause = source, every, pause
        self._transcribers = [
            Transcriber(
                name, decoder, source, every=every, labels=labels, pause=pause, subject=subject, session=session
            )
            for name, decoder in decoders.items()
            if isinstance(decoder, SequenceDecoder)
        ]
        classifiers = {name: decoder for name, decoder in decoders.items() if isinstance(decoder, Decoder)}
        self.calibration: dict[str, Calibration] = mean_calibrations(
            decoder.calibration for decoder in classifiers.values()
        )
        if self._transcribers:
            if classifiers or sentences is not None:
                raise NeurozooError(
                    "Decoders of sentences cannot share a session with classifiers, and need no 'sentences' model."
                )
            return
        if session is not None:
            raise NeurozooError("'session' is only for decoders of sentences, which have a layer for each session.")
        knows_when_to_decode = source.has_markers if every is None else every >= 0.001
        if not decoders or not knows_when_to_decode:
            raise NeurozooError(
                "A session needs a decoder, and markers or a step for a sliding window ('every'). "
                "Give at least one decoder. Then use a source that has markers, or set 'every' to 0.001 s or more."
            )
        targets = {target for decoder in decoders.values() for target in decoder.task.labels}
        can_decode_sentences = not every and isinstance(sentences, NgramDecoder) and {"initial", "final"} <= targets
        if sentences is not None and not can_decode_sentences:
            raise NeurozooError(
                "Sentences need markers, an n-gram model, and decoders of both 'initial' and 'final'. "
                "They cannot be decoded on a sliding window ('every')."
            )
        self._listeners = [Listener(name, decoder, source, subject) for name, decoder in classifiers.items()]
        self._search = sentences.incremental() if sentences else None
        self._last_character_onset = -float("inf")
        # Each decoder maps the kinds of marker that it was trained on to the labels that its trials gave them.
        trained_markers = [listener.stored.labels for listener in self._listeners]
        self._label_of = {kind: label for markers in trained_markers for kind, label in markers.items()}
        self._wanted_labels = set(labels or ())
        if not labels and all(trained_markers) and not source.chosen:
            self._wanted_labels = {*self._label_of, *self._label_of.values()}
        self._reported_labels: set[str] = set()

    def __iter__(self) -> Iterator[Prediction | Notice]:
        return self._transcribe() if self._transcribers else self._classify()

    def _transcribe(self) -> Iterator[Prediction | Notice]:
        for item in self._source:
            if isinstance(item, Notice):
                yield item
                continue
            for part in self._split_into_seconds(item) if isinstance(item, Piece) else [item]:
                for transcriber in self._transcribers:
                    yield from transcriber.take(part)
        for transcriber in self._transcribers:
            yield from transcriber.end()

    def _classify(self) -> Iterator[Prediction | Notice]:
        pending: deque[Marker] = deque()
        sfreq, next_window = self._source.sfreq, 0
        first_onset = -min(listener.window[0] for listener in self._listeners)
        for item in self._source:
            arrived = item.arrived if isinstance(item, Piece) else time.perf_counter()
            if isinstance(item, Notice):
                yield item
            elif isinstance(item, Marker):
                yield from self._queue_marker(item, pending)
            elif isinstance(item, Piece):
                for piece in self._split_into_seconds(item):
                    messages = [listener.signal.add(piece) for listener in self._listeners]
                    yield from (Notice(piece.start / sfreq, message) for message in messages if message)
                    if self._every:
                        next_window = max(next_window, int(piece.start / sfreq / self._every))
                        while next_window * self._every < (piece.start + piece.samples.shape[1]) / sfreq:
                            pending.append(Marker(round(first_onset + next_window * self._every, 9), ""))
                            next_window += 1
                    yield from self._decode_complete_windows(pending, arrived)
            yield from self._decode_complete_windows(pending, arrived)
        if not self._every:
            for marker in pending:
                yield Notice(marker.onset, f"The signal ended within the window of marker {marker.label!r}.")

    def _split_into_seconds(self, piece: Piece) -> Iterator[Piece]:
        """A long backlog could otherwise overwrite a window in the buffers before it is decoded."""
        size = max(round(self._source.sfreq), 1)
        for offset in range(0, piece.samples.shape[1], size):
            samples, after_break = piece.samples[:, offset : offset + size], piece.after_break and offset == 0
            yield replace(piece, start=piece.start + offset, samples=samples, after_break=after_break)

    def _queue_marker(self, marker: Marker, pending: deque[Marker]) -> Iterator[Notice]:
        if self._every:
            return
        label = self._label_of.get(marker.label, marker.label)
        if not self._wanted_labels or not marker.label or self._wanted_labels & {marker.label, label}:
            pending.append(replace(marker, label=label))
        elif marker.label not in self._reported_labels and len(self._reported_labels) < _MAX_REPORTED_LABELS:
            self._reported_labels.add(marker.label)
            wanted = ", ".join(sorted(self._wanted_labels))
            yield Notice(
                marker.onset,
                f"Markers {marker.label!r} are passed over; only {wanted} are decoded. "
                "To decode others, name them in 'labels' (--label).",
            )

    def _decode_complete_windows(self, pending: deque[Marker], arrived: float) -> Iterator[Prediction | Notice]:
        while pending:
            marker = pending[0]
            if any(listener.missed_window(marker.onset) for listener in self._listeners):
                if not self._every:
                    yield Notice(marker.onset, f"Marker {marker.label!r} is skipped: part of its window is missing.")
            elif all(listener.has_window(marker.onset) for listener in self._listeners):
                yield self._predict(marker, arrived)
            else:
                return
            pending.popleft()

    def _predict(self, marker: Marker, arrived: float) -> Prediction:
        probabilities = {
            (listener.name, target): table.iloc[0]
            for listener in self._listeners
            for target, table in by_target(listener.decoder, listener.predict(marker.onset)).items()
        }
        sentence = None
        if self._search is not None:
            if marker.onset - self._last_character_onset > self._pause or len(self._search) >= _LONGEST_SENTENCE:
                self._search.reset()
            initials, finals = (_mean_probabilities(probabilities, target) for target in ("initial", "final"))
            self._search.extend(Evidence.of(initials, finals, calibration=self.calibration))
            sentence = self._search.best()[0].text
            self._last_character_onset = marker.onset
        calibration = {
            (listener.name, target): found
            for listener in self._listeners
            for target, found in listener.decoder.calibration.items()
        }
        delay = time.perf_counter() - arrived
        return Prediction(marker.onset, marker.label, probabilities, delay, sentence, calibration=calibration)
