"""Scoring sentences with a causal language model of transformers, in any language."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import torch

from neurozoo.language.model_loading import check_length

if TYPE_CHECKING:
    from transformers import PreTrainedModel, PreTrainedTokenizerBase


@dataclass(eq=False)
class CausalModel:
    """A causal language model with its tokenizer."""

    network: "PreTrainedModel"
    tokenizer: "PreTrainedTokenizerBase"

    def __post_init__(self) -> None:
        # Given a slice of positions, torch copies a frozen output matrix once per sequence: 20 times slower on a CPU.
        self.network.get_output_embeddings().register_forward_pre_hook(lambda _, inputs: inputs[0].contiguous())

    def encode(self, text: str) -> list[int]:
        """Tokenise a text, without adding special tokens.

        Args:
            text: The text to tokenise.

        Returns:
            The ids of its tokens.
        """
        return list(self.tokenizer.encode(text, add_special_tokens=False, verbose=False))

    @property
    def end(self) -> list[int]:
        """A list with the id of the token that ends an answer. It is empty if the model has no such token."""
        return optional_token(self.tokenizer.eos_token_id)

    def score(self, groups: Sequence[Sequence[str]], full_stop: str = "。") -> list[list[float]]:
        """Score sentences for rescoring.

        Args:
            groups: The candidates of each sentence.
            full_stop: What is written after each candidate.

        Returns:
            The log-probability of each candidate.
        """
        logs = iter(log_probabilities(self, [text for texts in groups for text in texts], full_stop=full_stop))
        return [[next(logs) for _ in texts] for texts in groups]


def optional_token(token: int | None) -> list[int]:
    return [] if token is None else [token]


def left_padded(sequences: Sequence[Sequence[int]]) -> dict[str, torch.Tensor]:
    """A batch of shape (sequences, longest), padded at the start so that all sequences end together."""
    longest = max(map(len, sequences))
    ids = torch.tensor([[0] * (longest - len(sequence)) + list(sequence) for sequence in sequences])
    mask = torch.arange(longest) >= torch.tensor([longest - len(sequence) for sequence in sequences])[:, None]
    return {"input_ids": ids, "attention_mask": mask.long(), "position_ids": (mask.cumsum(dim=1) - 1).clamp(min=0)}


@torch.inference_mode()
def log_probabilities(
    model: CausalModel, texts: Sequence[str], batch_size: int = 16, full_stop: str = "。"
) -> list[float]:
    """The log-probability of each text as a complete sentence, with a full stop after it."""
    start_token, ending = model.tokenizer.bos_token_id, model.encode(full_stop)
    opening = [start_token] if start_token is not None else model.end or model.encode("\n")
    ids = [[*opening, *model.encode(text), *ending] for text in texts]
    longest = max(map(len, ids), default=0)
    check_length(model.network, longest, "A sentence to rescore", "Decode shorter sentences, or choose another model.")
    order = sorted(range(len(ids)), key=lambda index: len(ids[index]))
    totals = [0.0] * len(ids)
    for start in range(0, len(ids), batch_size):
        indices = order[start : start + batch_size]
        padded = left_padded([ids[index] for index in indices])
        batch = {name: tensor.to(model.network.device) for name, tensor in padded.items()}
        batch_logits = model.network(**batch, use_cache=False).logits
        losses = []
        for index, logits, tokens in zip(indices, batch_logits, batch["input_ids"], strict=True):
            n_scored = len(ids[index]) - len(opening)
            predictions = logits[-n_scored - 1 : -1].float()
            losses.append(torch.nn.functional.cross_entropy(predictions, tokens[-n_scored:], reduction="sum"))
        for index, loss in zip(indices, torch.stack(losses).tolist(), strict=True):
            totals[index] = -loss
    return totals
