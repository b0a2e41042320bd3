"""Batches of trials of different lengths, each with the tokens of its sentence."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from neurozoo.data.cohort import Cohort
from neurozoo.decoders.batches.datamodule import SplitDataModule
from neurozoo.decoders.batches.fields import SCALING_SAMPLES, Batch
from neurozoo.decoders.batches.held import Reader
from neurozoo.decoders.batches.samplers import BatchOrder, SimilarLengths
from neurozoo.decoders.batches.signals import Signals
from neurozoo.decoders.task import Task
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.language.tokens import Tokenizer


def trial_name(cohort: Cohort, row: int) -> str:
    ((subject, numbers),) = cohort.locate(np.array([row])).items()
    return f"trial {numbers[0]} of subject {subject}"


def sentence_tokens(
    cohort: Cohort, task: Task, rows: np.ndarray, tokenizer: Tokenizer, token_column: str | None
) -> list[list[int]]:
    """The token numbers of each row: from its text, or from `token_column` where that is filled in."""
    texts = cohort.labels(task.sentence_column)
    spelled = cohort.labels(token_column) if token_column else [None] * len(texts)
    tokens = []
    for row in rows.tolist():
        try:
            tokens.append(
                tokenizer.numbers_of(spelled[row].split()) if spelled[row] else tokenizer.encode(texts[row] or "")
            )
        except NeurozooError as error:
            raise NeurozooError(f"The text of {trial_name(cohort, row)} is {texts[row]!r:.120}. {error}") from None
    return tokens


class SentenceDataModule(SplitDataModule):
    """Batches of trials of similar length.

    `x` is (batch, channels, times) with zeros after each trial's `lengths` (batch,). `tokens` is (batch, tokens) with
    zeros after each sentence's `token_lengths` (batch,). `session` (batch,) numbers the task's sessions.

    Attributes:
        guessed: The words that the dictionary lacks, each with the phonemes that were guessed for it.
    """

    def _read_labels_and_check(self) -> None:
        self.signals = Signals(self.cohort, self.task)
        self.signals.check(self.split.rows)
        self.lengths = np.concatenate([trials.lengths for trials in self.cohort.values()])
        self.sessions = torch.from_numpy(self.task.session_numbers(self.cohort))

    def read_sentences(self, known_words: Mapping[str, str], token_column: str | None) -> None:
        rows, tokenizer = self.split.rows, Tokenizer(self.task.sentence_form.units, known_words)
        tokens = sentence_tokens(self.cohort, self.task, rows, tokenizer, token_column)
        self.tokens = dict(zip(rows.tolist(), map(torch.tensor, tokens), strict=True))
        self.guessed = dict(sorted(tokenizer.guessed.items()))
        if self.guessed:
            guesses = listing((f"{word} ({phonemes})" for word, phonemes in self.guessed.items()), 30)
            warn(
                f"The dictionary lacks {len(self.guessed)} of the words, so their pronunciation was guessed: "
                f"{guesses}. To correct any of them, set 'pronunciations'."
            )

    def readers(self) -> dict[str, Reader]:
        return {"x": self.signals.padded}

    def n_bytes(self, rows: np.ndarray) -> int:
        return int(self.lengths[rows].sum()) * self.task.n_channels * torch.float32.itemsize

    def batch(self, rows: np.ndarray) -> Batch:
        tokens, index = [self.tokens[row] for row in rows.tolist()], torch.from_numpy(rows)
        return self.large_fields(rows) | {
            "lengths": torch.from_numpy(self.lengths[rows]).long(),
            "tokens": pad_sequence(tokens, batch_first=True),
            "token_lengths": torch.tensor(list(map(len, tokens))),
            "session": self.sessions[index],
            "row": index,
        }

    def training_sampler(self) -> BatchOrder:
        return SimilarLengths(self.split.train, self.lengths, self.batch_size, self.seed)

    def training_sample(self) -> Tensor:
        """All training trials, or an even spread of a large set, end to end as one trial."""
        rows = self.split.train
        stride = -(-int(self.lengths[rows].sum()) // SCALING_SAMPLES)
        return torch.cat([self.signals.trial(row) for row in rows[::stride].tolist()], dim=1)[None]
