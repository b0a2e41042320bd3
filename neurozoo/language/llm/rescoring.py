"""A second opinion on the n best sentences, from any causal language model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch

from neurozoo.language.llm.model import LanguageModel, left_padded
from neurozoo.language.mandarin.decoder import Hypothesis, SentenceDecoder, check_n_best
from neurozoo.language.mandarin.evidence import Evidence


@torch.inference_mode()
def log_probabilities(model: LanguageModel, texts: Sequence[str], batch_size: int = 16) -> list[float]:
    """Of each text as a sentence of its own, with a full stop."""
    start, stop = model.tokenizer.bos_token_id, model.encode("。")
    opening = [start] if start is not None else model.end or model.encode("\n")
    ids = [[*opening, *model.encode(text), *stop] for text in texts]
    order, totals = sorted(range(len(ids)), key=lambda number: len(ids[number])), [0.0] * len(ids)
    for first in range(0, len(ids), batch_size):
        numbers = order[first : first + batch_size]
        batch = {name: part.to(model.network.device) for name, part in left_padded([ids[n] for n in numbers]).items()}
        logits = model.network(**batch, use_cache=False).logits
        for number, own, tokens in zip(numbers, logits, batch["input_ids"], strict=True):
            count = len(ids[number]) - len(opening)
            totals[number] = -float(
                torch.nn.functional.cross_entropy(own[-count - 1 : -1].float(), tokens[-count:], reduction="sum")
            )
    return totals


@dataclass(frozen=True)
class Rescored(SentenceDecoder):
    """Adds `weight` times the model's log-probability to the score of each of the decoder's `depth` best sentences."""

    decoder: SentenceDecoder
    model: LanguageModel
    weight: float = 0.5
    depth: int = 10

    def __post_init__(self) -> None:
        check_n_best(self.depth)

    def decode_all(self, sentences: Sequence[Evidence], n_best: int = 1) -> list[list[Hypothesis]]:
        found = self.decoder.decode_all(sentences, max(self.depth, n_best))
        logs = iter(log_probabilities(self.model, [hypothesis.text for own in found for hypothesis in own]))
        rescored = [[replace(h, score=h.score + self.weight * next(logs)) for h in own] for own in found]
        return [sorted(own, key=lambda hypothesis: -hypothesis.score)[:n_best] for own in rescored]
