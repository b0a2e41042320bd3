"""A second opinion on the n best sentences, from any causal language model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch

from neurozoo.language.hypothesis import Hypothesis, check_n_best
from neurozoo.language.llm.model import LanguageModel, left_padded
from neurozoo.language.mandarin.decoder import SentenceDecoder
from neurozoo.language.mandarin.evidence import Evidence


@torch.inference_mode()
def log_probabilities(
    model: LanguageModel, texts: Sequence[str], batch_size: int = 16, full_stop: str = "。"
) -> list[float]:
    """The log-probability of each text as a complete sentence, with a full stop after it."""
    start_token, ending = model.tokenizer.bos_token_id, model.encode(full_stop)
    opening = [start_token] if start_token is not None else model.end or model.encode("\n")
    ids = [[*opening, *model.encode(text), *ending] for text in texts]
    order = sorted(range(len(ids)), key=lambda index: len(ids[index]))
    totals = [0.0] * len(ids)
    for start in range(0, len(ids), batch_size):
        indices = order[start : start + batch_size]
        padded = left_padded([ids[index] for index in indices])
        batch = {name: tensor.to(model.network.device) for name, tensor in padded.items()}
        batch_logits = model.network(**batch, use_cache=False).logits
        for index, logits, tokens in zip(indices, batch_logits, batch["input_ids"], strict=True):
            n_scored = len(ids[index]) - len(opening)
            predictions = logits[-n_scored - 1 : -1].float()
            totals[index] = -float(torch.nn.functional.cross_entropy(predictions, tokens[-n_scored:], reduction="sum"))
    return totals


@dataclass(frozen=True)
class Rescored(SentenceDecoder):
    """Reorders the best sentences of another decoder with the help of a causal language model.

    Args:
        decoder: The decoder that proposes the sentences.
        model: The language model, which needs no post-training.
        weight: The model's log-probability of a sentence is multiplied by this, and added to the sentence's score.
        depth: How many of the decoder's best sentences are scored again.
    """

    decoder: SentenceDecoder
    model: LanguageModel
    weight: float = 0.5
    depth: int = 10

    def __post_init__(self) -> None:
        check_n_best(self.depth)

    def decode_all(self, sentences: Sequence[Evidence], n_best: int = 1) -> list[list[Hypothesis]]:
        proposals = self.decoder.decode_all(sentences, max(self.depth, n_best))
        texts = [hypothesis.text for hypotheses in proposals for hypothesis in hypotheses]
        logs = iter(log_probabilities(self.model, texts))
        results = []
        for hypotheses in proposals:
            rescored = [
                replace(hypothesis, score=hypothesis.score + self.weight * next(logs)) for hypothesis in hypotheses
            ]
            results.append(sorted(rescored, key=lambda hypothesis: -hypothesis.score)[:n_best])
        return results
