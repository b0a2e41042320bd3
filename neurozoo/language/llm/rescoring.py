"""A second opinion on the n best sentences, from any causal language model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from neurozoo.language.causal_model import log_probabilities
from neurozoo.language.hypothesis import Hypothesis, check_n_best
from neurozoo.language.llm.model import LanguageModel
from neurozoo.language.mandarin.decoder import SentenceDecoder
from neurozoo.language.mandarin.evidence import Evidence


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
