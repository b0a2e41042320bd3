"""Scoring sentences with a masked language model of transformers, such as BERT, in any language."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import torch

from neurozoo.errors import NeurozooError, warn
from neurozoo.language.causal_model import CausalModel
from neurozoo.language.model_loading import check_length, is_masked, load_network, locate

if TYPE_CHECKING:
    from transformers import PreTrainedModel, PreTrainedTokenizerBase

# What a token counts that the model does not have. Its `[UNK]` stands for all such tokens, and so is far too likely.
UNKNOWN_LOG = -12.0
_BATCH_TOKENS = 1024


class _Gap(NamedTuple):
    """A sentence from which one token is left out."""

    before: tuple[int, ...]
    after: tuple[int, ...]


@dataclass(eq=False)
class MaskedModel:
    """A masked language model with its tokenizer.

    Attributes:
        network: The transformers model.
        tokenizer: The model's tokenizer.
        reach: Candidates that have the same `reach` tokens on both sides of a gap at the same place share one
            prediction for it. With None, every token of every candidate is predicted from its own sentence.
    """

    network: "PreTrainedModel"
    tokenizer: "PreTrainedTokenizerBase"
    reach: int | None = 1

    def score(self, groups: Sequence[Sequence[str]], full_stop: str = "。") -> list[list[float]]:
        """The pseudo-log-likelihood of each candidate: the sum over its tokens of the log-probability, when masked.

        The candidates of one sentence differ in few places, and a change hardly matters to tokens that are far from
        it. So a prediction is made once, from the first candidate that needs it. Give the likeliest candidates first.

        Args:
            groups: The candidates of each sentence.
            full_stop: What is written after each candidate.
        """
        questions = [self._questions(texts, full_stop) for texts in groups]
        asked = [question for group in questions for candidate in group for question in candidate]
        if sum(token == self.tokenizer.unk_token_id for _, token in asked) > len(asked) / 3:
            warn("The rescoring model does not know much of the text, so it may do harm. Use one for this language.")
        logs = self._answers(asked)
        return [[sum(logs[question] for question in candidate) for candidate in group] for group in questions]

    def _questions(self, texts: Sequence[str], full_stop: str) -> list[list[tuple[_Gap, int]]]:
        """For each token of each candidate, the gap from which it is predicted, and the token itself."""
        first_gaps: dict[tuple[_Gap, int], _Gap] = {}
        questions = []
        for text in texts:
            encoded = self.tokenizer(text + full_stop, return_special_tokens_mask=True, verbose=False)
            ids = tuple(encoded["input_ids"])
            check_length(self.network, len(ids), "A sentence to rescore", "Decode shorter sentences.")
            reach, candidate = self.reach or len(ids), []
            for position, is_special in enumerate(encoded["special_tokens_mask"]):
                if not is_special:
                    gap = _Gap(ids[:position], ids[position + 1 :])
                    surroundings = _Gap(gap.before[-reach:], gap.after[:reach])
                    # Candidates may differ in length, so a place is counted from the start and from the end.
                    from_start, from_end = (surroundings, position), (surroundings, position - len(ids))
                    first = first_gaps.setdefault(from_start, first_gaps.get(from_end, gap))
                    first_gaps.setdefault(from_end, first)
                    candidate.append((first, ids[position]))
            questions.append(candidate)
        return questions

    def _answers(self, questions: Iterable[tuple[_Gap, int]]) -> dict[tuple[_Gap, int], float]:
        """The log-probability of each token in its gap. Sentences of one length go together, and need no padding."""
        by_length: dict[int, dict[_Gap, set[int]]] = defaultdict(lambda: defaultdict(set))
        for gap, token in questions:
            by_length[len(gap.before) + 1 + len(gap.after)][gap].add(token)
        answers = {}
        for length, tokens_of in by_length.items():
            gaps, batch_size = list(tokens_of), max(_BATCH_TOKENS // length, 1)
            for start in range(0, len(gaps), batch_size):
                batch = gaps[start : start + batch_size]
                cells = [(row, token) for row, gap in enumerate(batch) for token in tokens_of[gap]]
                logs = self._predictions(batch)[tuple(map(list, zip(*cells, strict=True)))].tolist()
                for (row, token), log in zip(cells, logs, strict=True):
                    answers[batch[row], token] = UNKNOWN_LOG if token == self.tokenizer.unk_token_id else log
        return answers

    @torch.inference_mode()
    def _predictions(self, gaps: Sequence[_Gap]) -> torch.Tensor:
        """The log-probability of every token of the vocabulary in each gap."""
        device, mask = self.network.device, self.tokenizer.mask_token_id
        ids = torch.tensor([(*gap.before, mask, *gap.after) for gap in gaps], device=device)
        rows, positions = list(range(len(gaps))), [len(gap.before) for gap in gaps]
        # The output layer can cost as much as all the others, so it is given the gaps alone.
        with self.network.get_output_embeddings().register_forward_pre_hook(
            lambda _, inputs: inputs[0][rows, positions]
        ):
            logits = self.network(input_ids=ids).logits
        # Some models use only the weights of that layer, and so give every position.
        return (logits if logits.ndim == 2 else logits[rows, positions]).float().log_softmax(dim=-1)


def load_scorer(model: str | os.PathLike[str], download: bool, device: str) -> CausalModel | MaskedModel:
    """Load a model for rescoring, whichever kind it is."""
    masked = is_masked(locate(model, download))
    network, tokenizer, _ = load_network(model, download, device, masked)
    if masked and tokenizer.mask_token_id is None:
        raise NeurozooError(f"The tokenizer of {os.fspath(model)} has no mask token. Copy the model's own tokenizer.")
    return MaskedModel(network, tokenizer) if masked else CausalModel(network, tokenizer)
