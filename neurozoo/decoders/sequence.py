"""`SequenceDecoder`: the kind of decoder that gives a sentence for each trial, trained by CTC."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from lightning import Callback
from torch import Tensor, nn
from torch.nn import functional as F

from neurozoo.callbacks import KeepBest
from neurozoo.callbacks.named import build_callbacks
from neurozoo.data.cohort import Cohort, as_cohort
from neurozoo.data.labels import as_text
from neurozoo.data.splits import Split
from neurozoo.data.trials import Trials
from neurozoo.decoders.architecture import Architecture
from neurozoo.decoders.base import BaseDecoder
from neurozoo.decoders.batches.datamodule import SplitDataModule
from neurozoo.decoders.batches.fields import Batch
from neurozoo.decoders.batches.sentences import SentenceDataModule, sentence_tokens, trial_name
from neurozoo.decoders.batches.signals import Signals
from neurozoo.decoders.evaluation import CLOSED_VOCABULARY, Evaluation, token_metric
from neurozoo.decoders.parts.framing import Framing, best_path, frames_needed, too_short
from neurozoo.decoders.parts.language_inputs import LanguageInputs, check_word_search, known_words, word_search
from neurozoo.decoders.parts.modes import evaluating, n_processes
from neurozoo.decoders.parts.progress_files import ProgressFiles
from neurozoo.decoders.parts.recordings import FIXED_OPTIONS, Signal
from neurozoo.decoders.task import Task, TaskForm
from neurozoo.errors import NeurozooError, TextTooLongWarning, listing, warn
from neurozoo.io.events.choice import Events
from neurozoo.io.reading import Reading
from neurozoo.language.ctc.decoder import CtcDecoder
from neurozoo.language.tokens import Tokenizer, comparable_text
from neurozoo.layers.frames import within
from neurozoo.layers.host_copies import on_host, uploaded
from neurozoo.layers.sessions import UNSEEN, SessionLayers
from neurozoo.metrics.error_rates import pooled_error_rate
from neurozoo.settings import Json, lists_keywords
from neurozoo.training.settings import SEQUENCE_KEYS, Training

_EXAMPLE_SAMPLES = 256
_TUNING_SENTENCES = 100
_UNNAMED_SUBJECT = "(unnamed subject)"


class SequenceDecoder(BaseDecoder):
    """A decoder that gives a sentence for each trial, from a signal of any length. Make one with `create_decoder`.

    The signal is scaled, and mapped by a linear layer for its session. The network then gives the logits of tokens
    for each frame, and a search under a language model turns them into words. It logs `train_loss`, and the loss and
    the token error rate of validation and test: `val_per`, or `val_ler` for letters.

    Args:
        architecture: What builds the network.
        task: What the decoder takes in and gives out.
        arguments: The network's own arguments.
        config: The training settings.
    """

    datamodule_class: ClassVar[type[SentenceDataModule]] = SentenceDataModule
    training_keys = SEQUENCE_KEYS
    extra_inputs = LanguageInputs()
    gives_sentences = True

    def __init__(self, architecture: Architecture, task: Task, arguments: Json, config: Training) -> None:
        super().__init__(architecture, task, arguments, config)
        self.session_layers = SessionLayers(len(task.sentences.sessions) if task.sentences else 1, task.n_channels)
        self._framing = Framing(self.network, task.n_channels, task.n_classes, architecture.name)
        self.guessed_pronunciations: dict[str, str] = {}

    @classmethod
    def task_form(cls, config: Training) -> TaskForm:
        return TaskForm(units=config.units, session_column=config.session_column)

    @property
    def tokens(self) -> list[str]:
        """The tokens, in the order of the logits. The first is the blank."""
        return self.task.labels[self.task.sentence_column]

    def forward(self, x: Tensor, lengths: Tensor | None = None, session: Tensor | None = None) -> Tensor:
        """Give logits (batch, frames, tokens) for signals `x` (batch, channels, times) as `Trials` stores them.

        `lengths` (batch,) are the samples of each trial, and `session` (batch,) numbers the task's sessions.
        """
        if x.ndim != 3 or x.shape[1] != self.task.n_channels:
            raise NeurozooError(f"The decoder takes (batch, {self.task.n_channels}, times); got {tuple(x.shape)}.")
        fields = {"x": x, "lengths": lengths, "session": session}
        return self._logits(self.prepare({name: value for name, value in fields.items() if value is not None}))[0]

    def _check_network_suits(self, task: Task) -> None:
        with torch.random.fork_rng(devices=[]):
            rebuilt = type(self)(self.architecture, task, self.arguments, self.config)
        if [p.shape for p in rebuilt.network.parameters()] != [p.shape for p in self.network.parameters()]:
            raise NeurozooError(
                f"The size of {self.architecture.name} depends on the sampling rate, and it was not made for "
                f"{task.sfreq:g} Hz. Give create_decoder sfreq={task.sfreq:g}, or the trials themselves."
            )

    def _example_input(self) -> Tensor:
        return self.scaler.noise(min(self.task.n_times, _EXAMPLE_SAMPLES))

    def _scale(self, batch: Batch) -> Batch:
        x = self.scaler(batch["x"])
        whole = {
            "lengths": uploaded(torch.full((len(x),), x.shape[2]), x.device),
            "session": torch.full((len(x),), UNSEEN, device=x.device),
        }
        batch = whole | batch
        return batch | {"x": x * within(batch["lengths"], x.shape[2], x.device)[:, None]}

    def _logits(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Logits (batch, frames, tokens) and frames (batch,) on the CPU. Outside training, padding reaches no trial."""
        x, lengths = self.session_layers(batch["x"], batch["session"]), batch["lengths"]
        x = x * within(lengths, x.shape[2], x.device)[:, None]
        if self.training or self._framing.takes_lengths:
            return self._framing(self.network, x, lengths)
        alone = [
            self._framing(self.network, trial[None, :, :length], length[None])[0][0]
            for trial, length in zip(x, on_host(lengths), strict=True)
        ]
        return nn.utils.rnn.pad_sequence(alone, batch_first=True), torch.tensor(list(map(len, alone)))

    # Training

    def default_callbacks(self) -> list[Callback]:
        """Give the callbacks that the settings call for. Early stopping watches the token error rate."""
        # The CTC loss of validation rises again long before the errors do.
        monitor = f"val_{token_metric(self.task.sentence_form.units)}" if self.task.sentences else "val_loss"
        stopping = [KeepBest(self.config.patience, monitor)] if self.config.patience else []
        return [*build_callbacks(self.config.callbacks), *stopping]

    def _clipped_together(self) -> list[nn.Module]:
        return [self]

    def learn_from(self, data: SplitDataModule) -> None:
        assert isinstance(data, SentenceDataModule)
        super().learn_from(data)
        self.guessed_pronunciations = data.guessed
        sessions = data.sessions[data.split.train].unique()
        if UNSEEN in sessions:
            raise NeurozooError(
                "Some training trials are of a session that the decoder has no layer for. "
                "Make the decoder from these trials, or use calibrate."
            )
        self.session_layers.begin_training(sessions.to(self._weights_device))
        self._report_long_texts(data)

    def _report_long_texts(self, data: SentenceDataModule) -> None:
        @cache
        def count_frames(n_times: int) -> int:
            with torch.no_grad(), evaluating(self):
                return self(torch.zeros(1, self.task.n_channels, n_times, device=self._weights_device)).shape[1]

        rows = np.r_[data.split.train, data.split.val]
        needed = [frames_needed(data.tokens[row]) for row in rows.tolist()]
        if not (short := too_short(data.lengths[rows], needed, count_frames)):
            return
        trials = (f"{trial_name(data.cohort, rows[i])} needs {needed[i]} and has {has}" for i, has in short.items())
        message = (
            f"The text of {len(short)} of {len(rows)} trials is too long for their frames, so nothing is learnt from "
            f"them: {listing(trials, 20)}. Check their text and duration, or lower the network's 'stride'."
        )
        if short.keys() >= set(range(len(data.split.train))):
            raise NeurozooError(message)
        warn(message, TextTooLongWarning)

    def _loss(self, batch: Batch, logits: Tensor, n_frames: Tensor) -> Tensor:
        if "tokens" not in batch:
            raise NeurozooError("A sequence decoder trains on tokens: use decoder.datamodule(trials, split).")
        device = torch.device("cpu") if logits.device.type == "mps" else logits.device  # MPS has no CTC
        logs, tokens = logits.float().log_softmax(dim=2).transpose(0, 1).to(device), batch["tokens"].to(device)
        frame_counts: Any = n_frames.tolist()  # torch takes lists, though its annotations name only tensors
        token_counts: Any = on_host(batch["token_lengths"]).tolist()
        losses = F.ctc_loss(logs, tokens, frame_counts, token_counts, 0, "none", zero_infinity=True)
        losses = losses.to(logits.device)
        return (losses / batch["token_lengths"] if self.config.loss_per_token else losses).mean()

    def training_loss(self, batch: Batch) -> Tensor:
        return self._loss(batch, *self._logits(batch))

    def _log_scores(self, batch: Batch, stage: str) -> None:
        batch = self.prepare(batch)
        logits, n_frames = self._logits(batch)
        decoded = [best_path(trial[:count]) for trial, count in zip(logits.cpu(), n_frames, strict=True)]
        sentences = zip(batch["tokens"].cpu(), on_host(batch["token_lengths"]), strict=True)
        true = [tokens[:count].tolist() for tokens, count in sentences]
        shared = n_processes(self) > 1
        self.log(f"{stage}_loss", self._loss(batch, logits, n_frames), batch_size=len(logits), sync_dist=shared)
        # Weighted by the tokens, the epoch's mean is the pooled rate.
        name = f"{stage}_{token_metric(self.task.sentence_form.units)}"
        self.log(
            name, pooled_error_rate(true, decoded), batch_size=sum(map(len, true)), sync_dist=shared, prog_bar=True
        )

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._log_scores(batch, "val")

    def test_step(self, batch: Batch, batch_idx: int) -> None:
        self._log_scores(batch, "test")

    def predict_step(self, batch: Batch, batch_idx: int) -> list[Tensor]:
        logits, n_frames = self._logits(self.prepare(batch))
        return [trial[:count].float().softmax(dim=1) for trial, count in zip(logits, n_frames, strict=True)]

    def _before_fit(self, data: SplitDataModule, progress: ProgressFiles, trainer: Json) -> None:
        check_word_search(self.task.sentence_form, self.config)

    def _after_fit(self, data: SplitDataModule) -> None:
        if len(data.split.val):
            self.choose_search_weights(data.cohort, data.split.val)

    def choose_search_weights(self, data: Trials | Cohort, rows: np.ndarray | None = None) -> Json:
        """Choose the weights of the word search on validation trials, and keep them. `fit` does this itself.

        Args:
            data: The trials or cohort.
            rows: The validation rows. Without them, all of `data` is used. They must not be test trials.

        Returns:
            The weights. Those that the setting `search` gives stay as they are.
        """
        cohort = self._in_session(data, None)
        texts = cohort.labels(self.task.sentence_column)
        rows = np.flatnonzero(pd.notna(texts)) if rows is None else np.asarray(rows)
        if not len(rows):
            raise NeurozooError("The weights of the search are chosen on trials that have a text, but there are none.")
        rows = rows[:: -(-len(rows) // _TUNING_SENTENCES)]
        form = self.task.sentence_form.replace(search_weights={})
        search = word_search(form, self.config)
        weights = search.choose_weights(self._emissions(cohort, rows), list(texts[rows]), fixed=self.config.search)
        self.task = self.task.replace(sentences=form.replace(search_weights=weights))
        self._write_hparams()
        return weights

    def calibrate(
        self, trials: Trials, session: str | None = None, epochs: int = 30, lr: float = 0.01, **trainer: Any
    ) -> Self:
        """Adapt to one session from a few of its sentences. Only that session's layer is trained.

        The output for every other session that the decoder knows stays exactly as it is.

        Args:
            trials: Sentences of one session, with their text.
            session: The name of the session. Without it, the name in the trials' session column is used.
            epochs: How many times training passes over the sentences.
            lr: The learning rate.
            trainer: Arguments of Lightning's `Trainer`.

        Returns:
            The decoder itself.
        """
        cohort, form = self._in_session(trials, session), self.task.sentence_form
        names = set(form.session_names(cohort))
        if len(names) != 1 or not self.scaler.fitted:
            raise NeurozooError(
                f"calibrate needs a trained decoder, and trials of one session. These are of {listing(sorted(names))}."
            )
        rows = np.flatnonzero(pd.notna(cohort.labels(self.task.sentence_column)))
        split = Split(rows, rows[:0], rows[:0])
        self.datamodule(cohort, split)  # whatever can be refused is tried before the decoder changes
        if UNSEEN in self.task.session_numbers(cohort):
            numbers = torch.tensor([*range(len(form.sessions)), UNSEEN], device=self.device)
            self.session_layers = self.session_layers.rearranged(numbers)
            self.task = self.task.replace(sentences=form.replace(sessions=[*form.sessions, *names]))
            self._write_hparams()
        augmentations = {name: settings for name, settings in self.config.callbacks.items() if name != "swa"}
        # With no weight decay, the layers of the other sessions get no update at all.
        changes = {"optimizer": "adamw", "weight_decay": 0, "epsilon": 1e-8, "min_lr": 0, "freeze": "none"}
        changes |= {"epochs": epochs, "lr": lr, "batch_size": 4, "callbacks": augmentations}
        return self._fit_only(self.session_layers, cohort, split, changes, trainer)

    # Predicting

    @property
    def search(self) -> CtcDecoder:
        """The search that turns this decoder's frames into words, with the weights chosen on its validation trials."""
        return word_search(self.task.sentence_form, self.config)

    def _in_session(self, data: Trials | Cohort, session: str | None, subject: str | None = None) -> Cohort:
        """The trials as a cohort whose subjects and session column say which layer each trial gets."""
        cohort = as_cohort(data)
        if self.task.sentence_form.pooled and not isinstance(data, Mapping):
            subject = as_text(subject) or next(iter(cohort.values())).info.get("subject")
            first, slash, rest = str(session).partition("/")
            if slash and subject in (None, first):
                subject, session = first, rest or None
            cohort = Cohort({subject or _UNNAMED_SUBJECT: data})  # the usual default id may be a trained subject's
        if session is None:
            return cohort
        if self.task.sentence_form.session_column is None:
            raise NeurozooError("This decoder has one layer for all sessions, so it takes no 'session'.")
        column = {self.task.sentence_form.session_column: session}
        return Cohort({name: trials.replace(table=trials.table.assign(**column)) for name, trials in cohort.items()})

    @torch.inference_mode()
    def frames_of(self, signal: Tensor, session: int = UNSEEN) -> pd.DataFrame:
        """Give the probabilities (frames, tokens) of one `signal` (channels, times) in the `session` of that number."""
        self.warn_if_untrained()
        with evaluating(self):
            logits = self(signal[None].to(self.device), session=torch.tensor([session], device=self.device))[0]
        if not logits.isfinite().all():
            raise NeurozooError("The decoder's output is not finite. Did training diverge? Try a lower 'lr'.")
        return pd.DataFrame(logits.float().softmax(dim=1).cpu().numpy(), columns=self.tokens)

    def _emissions(self, cohort: Cohort, rows: np.ndarray | None = None) -> list[pd.DataFrame]:
        signals, sessions = Signals(cohort, self.task), self.task.session_numbers(cohort)
        rows = np.arange(len(sessions)) if rows is None else rows
        return [self.frames_of(signals.trial(row), int(sessions[row])) for row in rows.tolist()]

    def session_number(self, trials: Trials, session: str | None) -> int:
        """Give the number, for `frames_of`, of the `session` of these `trials`. An unseen session is warned of."""
        cohort = self._in_session(trials, session)
        self._warn_of_unseen_sessions(cohort)
        return int(self.task.session_numbers(cohort)[0])

    def _warn_of_unseen_sessions(self, cohort: Cohort) -> None:
        numbers, trained = self.task.session_numbers(cohort), self.session_layers.trained.cpu().numpy()
        names = self.task.sentence_form.session_names(cohort)[(numbers == UNSEEN) | ~trained[numbers]]
        if trained.sum() > 1 and len(names):
            unseen = listing(dict.fromkeys(name or "(not named)" for name in names))
            keywords = "'subject' and 'session'" if self.task.sentence_form.pooled else "'session'"
            warn(
                f"The decoder was not trained on the session {unseen}, so it uses the mean of its sessions' layers. "
                f"Name a known one with {keywords}, or adapt to the new one with calibrate."
            )

    @lists_keywords(Reading, without=FIXED_OPTIONS)
    def emissions(
        self,
        trials: Signal | Cohort,
        events: Events = None,
        *,
        session: str | None = None,
        subject: str | None = None,
        **options: Any,
    ) -> list[pd.DataFrame]:
        """Give the probability of each token in each frame. Each trial is run alone, and channels are matched by name.

        Args:
            trials: `Trials`, a cohort, an MNE Raw, or the path of a recording.
            events: For a recording, a row per sentence with its onset and duration. Without them, the recording's own
                are used.
            session: The session that all these trials are of. Without it, each trial's session column says.
            subject: Whose trials or recording it is, for a decoder of several subjects. A cohort says so itself.
            options: For a recording, `electrodes` and any of the reading options below.

        Returns:
            A table for each trial, with a row per frame and a column per token.
        """
        if isinstance(trials, Mapping) and events is None and not options:
            cohort = self._in_session(as_cohort(trials), session)
        else:
            cohort = self._in_session(self.read(trials, events, **options), session, subject)
        self._warn_of_unseen_sessions(cohort)
        self.warn_if_misleading(cohort, np.arange(sum(map(len, cohort.values()))))
        return self._emissions(cohort)

    @lists_keywords(Reading, without=FIXED_OPTIONS)
    def transcribe(
        self,
        trials: Signal | Cohort,
        events: Events = None,
        *,
        session: str | None = None,
        subject: str | None = None,
        search: CtcDecoder | None = None,
        **options: Any,
    ) -> list[str]:
        """Give the sentence of each trial.

        Args:
            trials: `Trials`, a cohort, an MNE Raw, or the path of a recording.
            events: For a recording, a row per sentence with its onset and duration. Without them, the recording's own
                are used.
            session: The session that all these trials are of. Without it, each trial's session column says.
            subject: Whose trials or recording it is, for a decoder of several subjects. A cohort says so itself.
            search: Another search than the decoder's own, such as `decoder.search.with_words(["Okafor"])`.
            options: For a recording, `electrodes` and any of the reading options below.
        """
        search = search or self.search
        emissions = self.emissions(trials, events, session=session, subject=subject, **options)
        return [search.decode(frames)[0].text for frames in emissions]

    def predict(self, *arguments: object, **keywords: object) -> pd.DataFrame:
        """Refuse any `arguments` and `keywords`, since a sentence has no classes. Use `transcribe` or `emissions`."""
        raise NeurozooError(
            f"{self.architecture.name} decodes sentences, and has no classes to predict. "
            "Use transcribe for the text, or emissions for the probabilities of each frame."
        )

    def evaluate(self, cohort: Cohort, rows: np.ndarray, train: np.ndarray) -> Sequence[Evaluation]:
        self.warn_if_misleading(cohort, rows, scored=True)
        target, units = self.task.sentence_column, self.task.sentence_form.units
        tokenizer = Tokenizer(units, known_words(self.config))
        true_tokens = sentence_tokens(cohort, self.task, rows, tokenizer, self.config.token_column)
        true = [comparable_text(text, units) for text in cohort.labels(target)[rows]]
        emissions, searches = self._emissions(cohort, rows), {target: self.search}
        if self.config.closed_vocabulary:
            words = sorted({word for text in true for word in (text if units == "mandarin" else text.split())})
            searches[target + CLOSED_VOCABULARY] = searches[target].with_vocabulary(words)
        tokens = true_tokens, [best_path(torch.tensor(frames.to_numpy())) for frames in emissions]
        return [
            Evaluation.of_sentences(
                name, units, (true, [search.decode(frames)[0].text for frames in emissions]), tokens
            )
            for name, search in searches.items()
        ]
