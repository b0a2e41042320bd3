"""A sequence decoder's share of a live session: the text of the current sentence so far."""

import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence

import numpy as np
import pandas as pd
import torch

from neurozoo.data.channels import positions_of
from neurozoo.data.trials import Trials
from neurozoo.decoders.parts.recordings import fitted_to_task, stored_reading
from neurozoo.decoders.parts.scale_check import warn_of_scale
from neurozoo.decoders.sequence import SequenceDecoder
from neurozoo.errors import NeurozooError
from neurozoo.online.buffer import SignalBuffer
from neurozoo.online.prediction import Prediction
from neurozoo.online.streams import Marker, Notice, Piece, Source

LONGEST_SENTENCE = 60.0  # seconds; after so long, a sentence ends even without a pause
_USUAL_STEP = 0.25  # seconds
_OVERLAP = 1.0  # seconds of a silent stretch that the next sentence begins with, in case speech has just begun


class Transcriber:
    """At each step, the network runs on the sentence so far, and its new frames go to the word search.

    That is right only for a causal network, whose earlier frames do not change when more signal arrives.
    """

    def __init__(
        self,
        name: str,
        decoder: SequenceDecoder,
        source: Source,
        *,
        every: float | None,
        labels: Sequence[str] | None,
        pause: float,
        subject: str | None,
        session: str | None,
    ) -> None:
        if not (every is None or every >= 0.001) or not pause > 0:
            raise NeurozooError(f"'every' must be 0.001 s or more, and 'pause' above 0; got {every} and {pause}.")
        self._name, self._decoder, self._step, self._pause = name, decoder, every or _USUAL_STEP, pause
        stored = stored_reading(decoder.task)
        # A fixed window is counted from a marker.
        self._window = stored.window if stored.window != "duration" and source.has_markers else None
        trained_labels = () if source.chosen else [*stored.labels, *stored.labels.values()]
        self._labels, self._uses_markers = set(labels or trained_labels), source.has_markers
        self._signal = SignalBuffer(name, decoder.task, source, subject, LONGEST_SENTENCE)
        output = self._signal.output
        silence = Trials(np.zeros((1, len(output.channels), 1)), output.sfreq, channels=output.channels)
        self._session = decoder.session_number(fitted_to_task(silence, decoder.task, subject, "The stream"), session)
        self._picks = positions_of(decoder.task.channels or [], silence.channel_names)
        self._check_causal()
        self._search = decoder.search.incremental()
        self._waiting: deque[Marker] = deque()
        self._sentence: Marker | None = None
        self._arrived, self._scale_checked = time.perf_counter(), False

    def _check_causal(self) -> None:
        n_times = max(round(4 * self._signal.output.sfreq), 200)
        noise = self._decoder.scaler.noise(2 * n_times, 1)[0]
        whole, part = (self._decoder.frames_of(x).to_numpy() for x in (noise, noise[:, :n_times]))
        if not np.allclose(np.log(part[:-1] + 1e-9), np.log(whole[: len(part) - 1] + 1e-9), atol=0.01):
            raise NeurozooError(
                f"{self._name} looks ahead in time, so it cannot give the text so far. Use a causal network: "
                "gru_ctc, transformer_ctc, or conv_ctc with the setting causal: true."
            )

    def take(self, item: Piece | Marker) -> Iterator[Prediction | Notice]:
        if isinstance(item, Marker):
            self._arrived = time.perf_counter()
            if not self._labels or not item.label or item.label in self._labels:
                self._waiting.append(item)
        else:
            self._arrived = item.arrived
            if item.after_break or not np.isfinite(item.samples[self._signal.picks]).all():
                yield from self._break_off()
            if message := self._signal.add(item):
                yield Notice(self._signal.time_of(0), message)
        yield from self._advance()

    def end(self) -> Iterator[Prediction | Notice]:
        """Finish the sentence that is under way when the source ends."""
        if self._sentence is not None:
            yield from self._finish(self._signal.n_written)
        for marker in self._waiting:
            yield Notice(marker.onset, f"The signal ended before the sentence of marker {marker.label!r} began.")

    def _break_off(self) -> Iterator[Prediction | Notice]:
        if (sentence := self._sentence) is not None:
            if self._uses_markers:
                yield Notice(sentence.onset, f"The signal breaks off within the sentence of marker {sentence.label!r}.")
            yield from self._finish(self._signal.n_written)

    def _advance(self) -> Iterator[Prediction | Notice]:
        signal = self._signal
        while self._sentence is not None or (yield from self._begin_next()):
            end = self._end_of_sentence()
            if signal.n_written >= end:
                yield from self._finish(end)
                if not self._uses_markers:
                    self._begin(Marker(signal.time_of(end), ""), end)
                continue
            if signal.n_written - self._decoded_to < self._step * signal.output.sfreq:
                return
            yield from self._renew_text()
            waits_for_speech = self._uses_markers and not self._text
            has_own_end = self._window or (self._sentence and self._sentence.duration)
            if (
                has_own_end
                or waits_for_speech
                or signal.n_written - self._last_token < self._pause * signal.output.sfreq
            ):
                return
            yield from self._finish(signal.n_written)
            if not self._uses_markers:
                start = signal.n_written - round(min(_OVERLAP, self._pause / 2) * signal.output.sfreq)
                self._begin(Marker(signal.time_of(start), ""), start)

    def _begin_next(self) -> Generator[Notice, None, bool]:
        """Start the next sentence if its signal has begun, and say whether there is one."""
        if not self._uses_markers and self._signal.n_written:
            self._begin(Marker(self._signal.time_of(0), ""), 0)
        while self._waiting and self._sentence is None:
            start = self._start_of(self._waiting[0])
            if self._signal.is_lost(start):
                marker = self._waiting.popleft()
                yield Notice(marker.onset, f"Marker {marker.label!r} is skipped: part of its sentence is missing.")
            elif start < self._signal.n_written:
                self._begin(self._waiting.popleft(), start)
            else:
                break
        return self._sentence is not None

    def _start_of(self, marker: Marker) -> int:
        return self._signal.place_of(marker.onset + (self._window[0] if self._window else 0))

    def _begin(self, marker: Marker, start: int) -> None:
        self._sentence, self._text, self._n_fed = marker, "", 0
        self._start = self._decoded_to = self._last_token = start
        self._search.reset()

    def _end_of_sentence(self) -> int:
        assert self._sentence is not None
        seconds = self._window[1] - self._window[0] if self._window else self._sentence.duration
        end = self._start + round(min(seconds or LONGEST_SENTENCE, LONGEST_SENTENCE) * self._signal.output.sfreq)
        return min(end, self._start_of(self._waiting[0])) if self._waiting and not seconds else end

    def _frames(self, end: int) -> pd.DataFrame:
        samples = self._signal.read(self._start, end - self._start)[self._picks]
        if not self._scale_checked and samples.shape[1] >= self._signal.output.sfreq:
            warn_of_scale(self._decoder.scaler, samples[None], "The signal")
            self._scale_checked = True
        return self._decoder.frames_of(torch.from_numpy(samples), self._session)

    def _renew_text(self) -> Iterator[Prediction]:
        self._decoded_to = self._signal.n_written
        frames = self._frames(self._decoded_to).iloc[self._n_fed : -1]  # the last may rest on padding, and so change
        if frames.empty:
            return
        self._n_fed += len(frames)
        if frames.to_numpy().argmax(axis=1).any():
            self._last_token = self._decoded_to
        text = self._search.feed(frames).text
        if text != self._text:
            self._text = text
            yield self._prediction(final=False)

    def _finish(self, end: int) -> Iterator[Prediction]:
        if end < self._decoded_to:  # a late marker has ended the sentence before what was decoded
            self._search.reset()
            self._n_fed = 0
        if end > self._start:
            frames = self._frames(end).iloc[self._n_fed :]
            if not frames.empty:
                self._search.feed(frames)
            self._text = self._search.finish()[0].text
            if self._text or self._uses_markers:
                yield self._prediction(final=True)
        self._sentence = None

    def _prediction(self, final: bool) -> Prediction:
        assert self._sentence is not None
        delay = time.perf_counter() - self._arrived
        return Prediction(self._sentence.onset, self._sentence.label, {}, delay, self._text, self._name, final)
