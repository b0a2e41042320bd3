"""A second opinion on the n best sentences, from any causal or masked language model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from neurozoo.language.causal_model import CausalModel
from neurozoo.language.hypothesis import Hypothesis, check_n_best
from neurozoo.language.mandarin.decoder import SentenceDecoder
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.masked_model import MaskedModel
from neurozoo.settings import Json

MASKED_DEFAULTS: Json = {"weight": 0.15, "depth": 20, "largest_gain": 30.0}
"""A pseudo-log-likelihood counts each link between two characters twice, so it needs less weight."""


@dataclass(frozen=True)
class Rescored(SentenceDecoder):
    """Reorders the best sentences of another decoder with the help of a language model.

    The defaults suit a causal model. For a masked one, call `create_sentence_decoder(rescore=MODEL)`.

    Args:
        decoder: The decoder that proposes the sentences.
        model: The language model, which needs no post-training.
        weight: The model's log-probability of a sentence is multiplied by this, and added to the sentence's score.
        depth: How many of the decoder's best sentences are scored again.
        largest_gain: The most by which the model's log-probability of a sentence is expected to exceed that of the
            decoder's best. A sentence that would need more to win is not scored again, unless `n_best` asks for it.
    """

    decoder: SentenceDecoder
    model: CausalModel | MaskedModel
    weight: float = 0.5
    depth: int = 10
    largest_gain: float = math.inf

    def __post_init__(self) -> None:
        check_n_best(self.depth)

    def decode_all(self, sentences: Sequence[Evidence], n_best: int = 1) -> list[list[Hypothesis]]:
        proposals = [
            hypotheses[: max(self._count_contenders(hypotheses), n_best)]
            for hypotheses in self.decoder.decode_all(sentences, max(self.depth, n_best))
        ]
        all_logs = self.model.score([[hypothesis.text for hypothesis in hypotheses] for hypotheses in proposals])
        results = []
        for hypotheses, logs in zip(proposals, all_logs, strict=True):
            rescored = [
                replace(hypothesis, score=hypothesis.score + self.weight * log)
                for hypothesis, log in zip(hypotheses, logs, strict=True)
            ]
            results.append(sorted(rescored, key=lambda hypothesis: -hypothesis.score)[:n_best])
        return results

    def _count_contenders(self, hypotheses: Sequence[Hypothesis]) -> int:
        reach = abs(self.weight) * self.largest_gain if self.weight else 0
        return sum(hypothesis.score >= hypotheses[0].score - reach for hypothesis in hypotheses)
