"""The examples of one stage of post-training, in batches."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader

from neurozoo.data.mandarin.sentences import syllables_of
from neurozoo.errors import NeurozooError
from neurozoo.language.llm.generation import LocalModel, letter_ids
from neurozoo.language.llm.model import LanguageModel, left_padded
from neurozoo.language.llm.prompts import PICKS
from neurozoo.language.llm.settings import PostTraining, Stage
from neurozoo.language.llm.synthetic import CandidateGenerator
from neurozoo.metrics.text import syllable_error_rate

IGNORED = -100
Example = tuple[list[int], list[int]]
"""The tokens of a prompt, and those of its answer."""


def collate(examples: Sequence[Example]) -> dict[str, Tensor]:
    """`labels` (batch, longest answer) are the tokens that follow the last inputs. Only those need logits."""
    longest = max(len(answer) for _, answer in examples)
    labels = torch.tensor([[IGNORED] * (longest - len(answer)) + answer for _, answer in examples])
    return left_padded([prompt + answer[:-1] for prompt, answer in examples]) | {"labels": labels}


class PostTrainingData(LightningDataModule):
    """One stage's examples, from `sentences` that have passed the corpus filter.

    Correction trains on the three picks that `model` makes now, or on all candidates if it has not learnt to rank.
    """

    def __init__(self, model: LanguageModel, stage: Stage, sentences: Sequence[str], config: PostTraining) -> None:
        super().__init__()
        self.model, self.stage, self.config = model, stage, config
        order = np.random.default_rng(config.seed).permutation(len(sentences))[: config.max_sentences]
        self.corpus = [sentences[number] for number in order]
        self.sentences = self.corpus if stage == "translation" else self.corpus[: config.max_candidate_sets]
        # Every stage validates on the first sentences, which no stage trains on.
        held = int(config.val_fraction * len(self.corpus))
        self.val_sentences = self.corpus[: int(config.val_fraction * len(self.sentences))]
        self.train_sentences = self.corpus[held:][: len(self.sentences) - len(self.val_sentences)]
        if not self.train_sentences:
            raise NeurozooError("No sentence is left to train on.")
        self.train: list[Example] = []
        self.val: list[Example] = []

    def setup(self, stage: str = "fit") -> None:
        if not self.train:
            generator = None if self.stage == "translation" else CandidateGenerator(self.train_sentences)
            self.train, self.val = (
                self._examples(own, generator) for own in (self.train_sentences, self.val_sentences)
            )

    def _examples(self, sentences: list[str], generator: CandidateGenerator | None) -> list[Example]:
        model, prompts = self.model, self.model.prompts

        def written(prompt: str, text: str) -> Example:
            return model.prompt_ids(prompt), model.encode(text) + model.end

        translations = (written(prompts.translation(syllables_of(text)), text) for text in sentences)
        if generator is None:
            return list(translations)
        rng = np.random.default_rng([self.config.seed, len(sentences)])
        sets = [generator(text, rng, self.config.n_candidates) for text in sentences]
        if self.stage == "ranking":
            letters = np.array(letter_ids(model))
            return [
                (model.prompt_ids(prompts.ranking(options)), letters[best_options(text, options)].tolist())
                for text, options in zip(sentences, sets, strict=True)
            ]
        if "ranking" in model.stages:
            with torch.random.fork_rng():
                torch.manual_seed(self.config.seed)
                picks = LocalModel(model, self.config.batch_size, temperature=0.5, top_p=0.7).rank(sets)
            sets = [[options[n] for n in rng.permutation(own)] for options, own in zip(sets, picks, strict=True)]
        corrections = [
            written(prompts.correction(options), text) for text, options in zip(sentences, sets, strict=True)
        ]
        return corrections + (list(translations) if "translation" in model.stages else [])

    def _batches(self, epoch: int) -> list[np.ndarray]:
        """Shuffled, with examples of like length together, so that little of a batch is padding."""
        rng, size = np.random.default_rng([self.config.seed, epoch]), self.config.batch_size
        lengths, order = np.array([len(prompt) for prompt, _ in self.train]), rng.permutation(len(self.train))
        pools = [order[start : start + 32 * size] for start in range(0, len(order), 32 * size)]
        order = np.concatenate([pool[np.argsort(lengths[pool], kind="stable")] for pool in pools])
        batches = np.split(order, range(size, len(order), size))
        return [batches[number] for number in rng.permutation(len(batches))]

    def train_dataloader(self) -> DataLoader[Any]:
        batches = [batch.tolist() for epoch in range(self.config.epochs) for batch in self._batches(epoch)]
        return self._loader(self.train, _Remaining(batches, self.trainer))

    def val_dataloader(self) -> DataLoader[Any] | list[None]:
        rows, size = list(range(len(self.val))), self.config.batch_size
        return self._loader(self.val, [rows[start : start + size] for start in rows[::size]]) if rows else []

    @staticmethod
    def _loader(examples: Any, batches: Any) -> DataLoader[Any]:
        return DataLoader(_Batched(examples), sampler=batches, batch_size=None, generator=torch.Generator())


class _Batched(torch.utils.data.Dataset[dict[str, Tensor]]):
    def __init__(self, examples: list[Example]) -> None:
        self.examples = examples

    def __getitem__(self, rows: list[int]) -> dict[str, Tensor]:
        return collate([self.examples[row] for row in rows])


class _Remaining(torch.utils.data.DistributedSampler[list[int]]):
    """This process's share of the batches, from where a resumed fit stopped. Lightning would start them over.

    As a `DistributedSampler`, it is left alone by Lightning.
    """

    def __init__(self, batches: list[list[int]], trainer: Any) -> None:
        processes, rank = (trainer.world_size, trainer.global_rank) if trainer else (1, 0)
        super().__init__(batches, processes, rank, shuffle=False)  # type: ignore[arg-type]
        self.batches, self.trainer = batches, trainer

    def __iter__(self) -> Iterator[list[int]]:
        done = self.trainer.fit_loop.epoch_loop.batch_progress.current.completed if self.trainer else 0
        own: list[Any] = list(super().__iter__())
        yield from (self.batches[number] for number in own[done:])


def best_options(sentence: str, options: Sequence[Sequence[str]]) -> np.ndarray:
    """The three with the fewest wrong syllables, and of equals the earlier."""
    truth = syllables_of(sentence)
    return np.argsort([syllable_error_rate(truth, option) for option in options], kind="stable")[:PICKS]
