"""Batched generation that can only give a valid answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from neurozoo.data.mandarin.labels import simplified
from neurozoo.data.mandarin.sentences import han_only
from neurozoo.errors import NeurozooError
from neurozoo.language.llm.model import LanguageModel, left_padded
from neurozoo.language.llm.prompts import LETTERS, PICKS
from neurozoo.language.mandarin.candidates import Options

_CACHE_NAMES = ("cache", "past_key_values", "cache_params")  # by model, and by release of transformers

Allowed = Callable[[int, list[int]], Tensor | None]
"""From a prompt's number and its answer so far, a mask of the choices that may come next; None once it is complete."""


def letter_ids(model: LanguageModel) -> list[int]:
    ids = [(model.encode(letter) or [-1])[-1] for letter in LETTERS]
    if len(set(ids)) < len(ids):
        raise NeurozooError(
            "The model's tokenizer has no token for each of the letters A to Z, which name the options."
        )
    return ids


@dataclass(eq=False)
class LocalModel:
    """Always three different options, and always one character per syllable. It is greedy at a `temperature` of 0."""

    model: LanguageModel
    batch_size: int = 16
    temperature: float = 0.0
    top_p: float = 1.0

    @property
    def top(self) -> int | None:
        return len(LETTERS) if "correction" in self.model.stages and "ranking" not in self.model.stages else None

    def rank(self, sentences: Sequence[Options]) -> list[list[int]]:
        def allowed(number: int, answer: list[int]) -> Tensor | None:
            free = [place < len(sentences[number]) and place not in answer for place in range(len(LETTERS))]
            return torch.tensor(free) if len(answer) < PICKS else None

        return self._generate([self.model.prompts.ranking(own) for own in sentences], letter_ids(self.model), allowed)

    def correct(self, sentences: Sequence[Options]) -> list[str]:
        return self._write(
            [self.model.prompts.correction(own) for own in sentences], [len(own[0]) for own in sentences]
        )

    def translate(self, sentences: Sequence[Sequence[str]]) -> list[str]:
        return self._write([self.model.prompts.translation(own) for own in sentences], list(map(len, sentences)))

    @cached_property
    def _chinese(self) -> dict[int, str]:
        """The tokens that are whole characters and nothing else."""
        texts = self.model.tokenizer.batch_decode([[token] for token in range(len(self.model.tokenizer))])
        found = {token: simplified(text) for token, text in enumerate(texts) if text and han_only(text) == text}
        if not any(len(text) == 1 for text in found.values()):
            raise NeurozooError("The model's tokenizer has no Chinese characters. Choose a model that knows Chinese.")
        return found

    def _write(self, prompts: list[str], lengths: list[int]) -> list[str]:
        texts = list(self._chinese.values())
        sizes = torch.tensor(list(map(len, texts)))

        def allowed(number: int, answer: list[int]) -> Tensor | None:
            left = lengths[number] - sum(len(texts[choice]) for choice in answer)
            return sizes <= left if left else None

        return ["".join(texts[c] for c in answer) for answer in self._generate(prompts, list(self._chinese), allowed)]

    def _generate(self, prompts: list[str], choices: list[int], allowed: Allowed) -> list[list[int]]:
        """Each prompt's answer, as places in `choices`. Prompts of like length share a batch."""
        ids = [self.model.prompt_ids(prompt) for prompt in prompts]
        order = sorted(range(len(ids)), key=lambda number: len(ids[number]))
        answers: list[list[int]] = [[] for _ in ids]
        for start in range(0, len(order), self.batch_size):
            numbers = order[start : start + self.batch_size]
            self._answer({number: answers[number] for number in numbers}, [ids[n] for n in numbers], choices, allowed)
        return answers

    @torch.inference_mode()
    def _answer(
        self, answers: dict[int, list[int]], ids: list[list[int]], choices: list[int], allowed: Allowed
    ) -> None:
        network = self.model.network
        batch = {name: part.to(network.device) for name, part in left_padded(ids).items()}
        tokens = torch.tensor(choices, device=network.device)
        cache: dict[str, object] = {}
        while True:
            masks = [allowed(number, answer) for number, answer in answers.items()]
            if all(own is None for own in masks):
                return
            output = network(**batch, **cache, use_cache=True, logits_to_keep=1)
            logits = output.logits[:, -1, tokens].float().cpu()
            cache = {name: part for name, part in output.items() if name in _CACHE_NAMES}
            if not logits.isfinite().all():
                raise NeurozooError("The language model gives NaN or infinite scores: its weights have diverged.")
            mask = torch.stack([torch.ones(len(choices), dtype=torch.bool) if own is None else own for own in masks])
            chosen = self._choose(logits.masked_fill(~mask, -torch.inf))
            for answer, own, choice in zip(answers.values(), masks, chosen.tolist(), strict=True):
                answer += [] if own is None else [choice]
            batch = {
                "input_ids": tokens[chosen.to(tokens.device), None],
                "attention_mask": torch.nn.functional.pad(batch["attention_mask"], (0, 1), value=1),
                "position_ids": batch["position_ids"][:, -1:] + 1,
            }

    def _choose(self, logits: Tensor) -> Tensor:
        from transformers import TopPLogitsWarper

        if not self.temperature:
            return logits.argmax(dim=1)
        return TopPLogitsWarper(self.top_p)(None, logits / self.temperature).softmax(dim=1).multinomial(1)[:, 0]
