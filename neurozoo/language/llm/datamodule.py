"""The examples of one stage of post-training, in batches."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import torch
from lightning import LightningDataModule, Trainer
from lightning.pytorch.utilities.seed import isolate_rng
from torch import Tensor
from torch.utils.data import DataLoader

from neurozoo.data.mandarin.sentences import syllables_of
from neurozoo.errors import NeurozooError
from neurozoo.language.causal_model import left_padded
from neurozoo.language.llm.generation import LocalModel, letter_ids
from neurozoo.language.llm.model import LanguageModel
from neurozoo.language.llm.prompts import PICKS
from neurozoo.language.llm.settings import PostTraining, Stage
from neurozoo.language.llm.synthetic import CandidateGenerator
from neurozoo.language.mandarin.candidates import Options
from neurozoo.language.model_loading import check_length
from neurozoo.metrics.text import syllable_error_rate

IGNORED = -100
Example = tuple[list[int], list[int]]
"""The tokens of a prompt, and those of its answer."""


def collate(examples: Sequence[Example]) -> dict[str, Tensor]:
    """Make a batch. Its `labels`, with shape (batch, longest answer), are the only tokens that need logits."""
    longest = max(len(answer) for _, answer in examples)
    labels = torch.tensor([[IGNORED] * (longest - len(answer)) + answer for _, answer in examples])
    return left_padded([prompt + answer[:-1] for prompt, answer in examples]) | {"labels": labels}


class PostTrainingData(LightningDataModule):
    """The LightningDataModule with the examples of one stage of post-training.

    Correction is trained on the three candidates that the model picks now. If the model has not learnt to rank, it is
    trained on all the candidates.

    Args:
        model: The language model that will be trained.
        stage: `translation`, `ranking` or `correction`.
        sentences: The corpus, as sentences of Chinese characters without punctuation.
        config: The settings of post-training.
    """

    def __init__(self, model: LanguageModel, stage: Stage, sentences: Sequence[str], config: PostTraining) -> None:
        super().__init__()
        self.model, self.stage, self.config = model, stage, config
        order = np.random.default_rng(config.seed).permutation(len(sentences))[: config.max_sentences]
        self.corpus = [sentences[index] for index in order]
        self.sentences = self.corpus if stage == "translation" else self.corpus[: config.max_candidate_sets]
        # Every stage validates on the first sentences, which no stage trains on.
        n_held_out = int(config.val_fraction * len(self.corpus))
        self.val_sentences = self.corpus[: int(config.val_fraction * len(self.sentences))]
        self.train_sentences = self.corpus[n_held_out:][: len(self.sentences) - len(self.val_sentences)]
        if not self.train_sentences:
            raise NeurozooError("No sentence is left to train on. Give more sentences, or lower val_fraction.")
        self.train: list[Example] = []
        self.val: list[Example] = []

    def setup(self, stage: str = "fit") -> None:
        if not self.train:
            generator = None if self.stage == "translation" else CandidateGenerator(self.train_sentences)
            train = self._examples(self.train_sentences, generator)
            val = self._examples(self.val_sentences, generator)
            self._check_lengths(train + val)
            self.train, self.val = train, val

    def check_longest_sentence(self) -> None:
        """Raise an error if the longest sentence is too long for the model. This is much quicker than `setup`."""
        text = max(self.train_sentences + self.val_sentences, key=len)
        options, prompts = [syllables_of(text)] * self.config.n_candidates, self.model.prompts
        if self.stage == "translation":
            self._check_lengths(self._translation_examples([text]))
        elif self.stage == "ranking":
            self._check_lengths(self._ranking_examples([text], [options]))
        else:
            ranks_first = "ranking" in (*self.model.stages, *self.config.stages)
            self._check_lengths([self._example(prompts.correction(options[:PICKS] if ranks_first else options), text)])

    def _check_lengths(self, examples: list[Example]) -> None:
        longest = max(len(prompt) + len(answer) - 1 for prompt, answer in examples)
        advice = "Lower 'longest' or 'n_candidates', or set 'worked_examples' to false."
        check_length(self.model.network, longest, f"An example of the {self.stage} stage", advice)

    def _examples(self, sentences: list[str], generator: CandidateGenerator | None) -> list[Example]:
        if generator is None:
            return self._translation_examples(sentences)
        rng = np.random.default_rng([self.config.seed, len(sentences)])
        candidate_sets = [generator(text, rng, self.config.n_candidates) for text in sentences]
        if self.stage == "ranking":
            return self._ranking_examples(sentences, candidate_sets)
        if "ranking" in self.model.stages:
            candidate_sets = self._pick_candidates(candidate_sets, rng)
        examples = [
            self._example(self.model.prompts.correction(options), text)
            for text, options in zip(sentences, candidate_sets, strict=True)
        ]
        if "translation" in self.model.stages:
            examples += self._translation_examples(sentences)
        return examples

    def _example(self, prompt: str, answer: str) -> Example:
        return self.model.prompt_ids(prompt), self.model.encode(answer) + self.model.end

    def _translation_examples(self, sentences: list[str]) -> list[Example]:
        return [self._example(self.model.prompts.translation(syllables_of(text)), text) for text in sentences]

    def _ranking_examples(self, sentences: list[str], candidate_sets: Sequence[Options]) -> list[Example]:
        letters = np.array(letter_ids(self.model))
        return [
            (self.model.prompt_ids(self.model.prompts.ranking(options)), letters[best_options(text, options)].tolist())
            for text, options in zip(sentences, candidate_sets, strict=True)
        ]

    def _pick_candidates(
        self, candidate_sets: list[list[list[str]]], rng: np.random.Generator
    ) -> list[list[list[str]]]:
        """The three candidates that the model samples from each set, in a random order."""
        with isolate_rng():
            torch.manual_seed(self.config.seed)
            picks = LocalModel(self.model, self.config.batch_size, temperature=0.5, top_p=0.7).rank(candidate_sets)
        return [
            [options[index] for index in rng.permutation(indices)]
            for options, indices in zip(candidate_sets, picks, strict=True)
        ]

    def _shuffled_batches(self, epoch: int) -> list[np.ndarray]:
        """Examples of similar length are put together, so that little of a batch is padding."""
        rng, size = np.random.default_rng([self.config.seed, epoch]), self.config.batch_size
        lengths, order = np.array([len(prompt) for prompt, _ in self.train]), rng.permutation(len(self.train))
        pools = [order[start : start + 32 * size] for start in range(0, len(order), 32 * size)]
        order = np.concatenate([pool[np.argsort(lengths[pool], kind="stable")] for pool in pools])
        batches = np.split(order, range(size, len(order), size))
        return [batches[index] for index in rng.permutation(len(batches))]

    def train_dataloader(self) -> DataLoader[dict[str, Tensor]]:
        batches = [batch.tolist() for epoch in range(self.config.epochs) for batch in self._shuffled_batches(epoch)]
        return _loader(self.train, _RemainingBatches(batches, self.trainer))

    def val_dataloader(self) -> DataLoader[dict[str, Tensor]] | list[None]:
        rows, size = list(range(len(self.val))), self.config.batch_size
        return _loader(self.val, [rows[start : start + size] for start in rows[::size]]) if rows else []


def _loader(examples: list[Example], batches: Iterable[list[int]]) -> DataLoader[dict[str, Tensor]]:
    return DataLoader(_BatchDataset(examples), sampler=batches, batch_size=None, generator=torch.Generator())


class _BatchDataset(torch.utils.data.Dataset[dict[str, Tensor]]):
    """A data set that is indexed by the rows of a whole batch."""

    def __init__(self, examples: list[Example]) -> None:
        self.examples = examples

    def __getitem__(self, rows: list[int]) -> dict[str, Tensor]:
        return collate([self.examples[row] for row in rows])


class _RemainingBatches(torch.utils.data.DistributedSampler[list[int]]):
    """This process's share of the batches, from where a resumed fit stopped. Lightning would start them over.

    It is a `DistributedSampler` so that Lightning does not replace it.
    """

    def __init__(self, batches: list[list[int]], trainer: Trainer | None) -> None:
        n_processes, rank = (trainer.world_size, trainer.global_rank) if trainer else (1, 0)
        super().__init__(batches, n_processes, rank, shuffle=False)  # type: ignore[arg-type]
        self.batches, self.trainer = batches, trainer

    def __iter__(self) -> Iterator[list[int]]:
        n_done = self.trainer.fit_loop.epoch_loop.batch_progress.current.completed if self.trainer else 0
        indices = np.array(list(super().__iter__()))
        yield from (self.batches[index] for index in indices[n_done:])


def best_options(sentence: str, options: Options) -> np.ndarray:
    """The indices of the three options with the fewest wrong syllables. In a tie, the earlier option wins."""
    truth = syllables_of(sentence)
    return np.argsort([syllable_error_rate(truth, option) for option in options], kind="stable")[:PICKS]
