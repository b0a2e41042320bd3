"""Batched generation that can only give a valid answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from neurozoo.errors import NeurozooError, warn
from neurozoo.language.causal_model import left_padded
from neurozoo.language.llm.characters import COMMON, CharacterTokens
from neurozoo.language.llm.model import LanguageModel
from neurozoo.language.llm.prompts import LETTERS, PICKS
from neurozoo.language.mandarin.candidates import Options
from neurozoo.language.model_loading import check_length

_CACHE_NAMES = ("cache", "past_key_values", "cache_params")  # it differs by model and by release of transformers

Constraint = Callable[[int, list[int]], Tensor | None]
"""Takes a prompt's index and its answer so far. Returns a mask of the choices that may follow, or None at the end."""


def letter_ids(model: LanguageModel) -> list[int]:
    """The token of each of the letters A to Z."""
    ids = [(model.encode(letter) or [-1])[-1] for letter in LETTERS]
    if len(set(ids)) < len(ids):
        raise NeurozooError(
            "The model's tokenizer does not have a separate token for each of the letters A to Z, which name the "
            "options. Choose another model."
        )
    return ids


@dataclass(eq=False)
class LocalModel:
    """Asks a language model on this machine, and allows it only valid answers.

    A ranking always names three different candidates, and a sentence always has one character for each syllable.

    Args:
        model: The language model.
        batch_size: How many prompts are answered at once.
        temperature: The temperature at which tokens are sampled. At 0, the likeliest token is always taken.
        top_p: Tokens are sampled only from the likeliest ones that together have this much probability.
    """

    model: LanguageModel
    batch_size: int = 16
    temperature: float = 0.0
    top_p: float = 1.0

    @property
    def top(self) -> int | None:
        """How many candidates the model corrects directly, or None if it ranks them first."""
        return len(LETTERS) if "correction" in self.model.stages and "ranking" not in self.model.stages else None

    def rank(self, sentences: Sequence[Options]) -> list[list[int]]:
        """Pick the three best candidates of each sentence.

        Args:
            sentences: For each sentence, its candidates. A candidate is a sequence of toneless syllables.

        Returns:
            For each sentence, the indices of three different candidates, the best first.
        """

        def unused_letters(index: int, answer: list[int]) -> Tensor | None:
            if len(answer) >= PICKS:
                return None
            n_options = len(sentences[index])
            return torch.tensor([option < n_options and option not in answer for option in range(len(LETTERS))])

        prompts = [self.model.prompts.ranking(options) for options in sentences]
        advice = "Set 'top' to 3, which skips the ranking, or lower the search's 'n_candidates'."
        return self._generate(prompts, letter_ids(self.model), unused_letters, PICKS, advice)

    def correct(self, sentences: Sequence[Options]) -> list[str]:
        """Write each sentence from candidates that may have wrong syllables.

        Args:
            sentences: For each sentence, its candidates. A candidate is a sequence of toneless syllables.

        Returns:
            The characters of each sentence.
        """
        prompts = [self.model.prompts.correction(options) for options in sentences]
        return self._write(prompts, [len(options[0]) for options in sentences])

    def translate(self, sentences: Sequence[Sequence[str]]) -> list[str]:
        """Write each sentence from syllables that are taken to be right.

        Args:
            sentences: The toneless syllables of each sentence.

        Returns:
            The characters of each sentence.
        """
        prompts = [self.model.prompts.translation(syllables) for syllables in sentences]
        return self._write(prompts, [len(syllables) for syllables in sentences])

    @cached_property
    def _characters(self) -> CharacterTokens:
        characters = CharacterTokens(self.model.tokenizer)
        if characters.n_whole < len(COMMON) / 2 and not self.model.stages:
            warn(
                f"The model's tokenizer has a token for only {characters.n_whole} of {len(COMMON):,} common Chinese "
                "characters. The model has probably seen little Chinese, so its sentences may be nonsense. "
                "Choose a model that knows Chinese, or post-train this one."
            )
        return characters

    def _write(self, prompts: list[str], lengths: list[int]) -> list[str]:
        """Answer each prompt with exactly as many Chinese characters as `lengths` says."""
        characters = self._characters
        answers = self._generate(
            prompts,
            characters.tokens,
            lambda index, answer: characters.allowed(answer, lengths[index]),
            max(lengths, default=0) * characters.most_pieces,
            "Set 'top' to 3 or less, or decode shorter sentences.",
        )
        return [characters.read(answer)[0] for answer in answers]

    def _generate(
        self, prompts: list[str], choices: list[int], constraint: Constraint, longest_answer: int, advice: str
    ) -> list[list[int]]:
        """Each prompt's answer, as indices into the tokens `choices`. Prompts of similar length share a batch.

        `advice` is given if a prompt and an answer of `longest_answer` tokens are too long for the model.
        """
        prompt_ids = [self.model.prompt_ids(prompt) for prompt in prompts]
        longest = max(map(len, prompt_ids), default=0)
        # The model does not read the last token of its answer.
        subject = f"A prompt of {longest:,} tokens with its answer"
        check_length(self.model.network, longest + longest_answer - 1, subject, advice)
        order = sorted(range(len(prompts)), key=lambda index: len(prompt_ids[index]))
        answers: dict[int, list[int]] = {}
        for start in range(0, len(order), self.batch_size):
            batch = {index: prompt_ids[index] for index in order[start : start + self.batch_size]}
            answers |= self._generate_batch(batch, choices, constraint)
        return [answers.get(index, []) for index in range(len(prompts))]

    @torch.inference_mode()
    def _generate_batch(
        self, prompt_ids: dict[int, list[int]], choices: list[int], constraint: Constraint
    ) -> dict[int, list[int]]:
        network = self.model.network
        batch = {name: tensor.to(network.device) for name, tensor in left_padded(list(prompt_ids.values())).items()}
        tokens = torch.tensor(choices, device=network.device)
        any_choice = torch.ones(len(choices), dtype=torch.bool)
        answers: dict[int, list[int]] = {index: [] for index in prompt_ids}
        cache: dict[str, object] = {}
        while True:
            masks = [constraint(index, answer) for index, answer in answers.items()]
            if all(mask is None for mask in masks):
                return answers
            output = network(**batch, **cache, use_cache=True, logits_to_keep=1)
            logits = output.logits[:, -1, tokens].float().cpu()
            cache = {name: value for name, value in output.items() if name in _CACHE_NAMES}
            if not logits.isfinite().all():
                raise NeurozooError(
                    "The language model gives NaN or infinite scores: its weights have diverged. "
                    "Choose another model, or post-train it again with a lower lr."
                )
            # A finished answer stays in the batch, and whatever is chosen for it is ignored.
            allowed = torch.stack([any_choice if mask is None else mask for mask in masks])
            chosen = self._choose(logits.masked_fill(~allowed, -torch.inf))
            for answer, mask, choice in zip(answers.values(), masks, chosen.tolist(), strict=True):
                if mask is not None:
                    answer.append(choice)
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
