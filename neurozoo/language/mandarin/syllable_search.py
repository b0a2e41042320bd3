"""The brain-to-text paper's search: the likeliest syllable sequences that spell words, with no language model."""

from dataclasses import dataclass, field

import numpy as np

from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.evidence import Evidence, Table
from neurozoo.language.mandarin.lexicon import Lexicon, Node
from neurozoo.language.mandarin.syllables import NUMBER, TONES


@dataclass(frozen=True)
class Candidate:
    """Syllables, with their tones if the search used them, and the sum of their log-probabilities."""

    syllables: list[str]
    score: float


@dataclass(frozen=True)
class BeamSearch:
    """Keeps `width` hypotheses, extends each by the `top_k` likeliest syllables, and gives `n_candidates`.

    It uses tones if the lexicon has them.
    """

    lexicon: Lexicon = field(default_factory=Lexicon.open)
    width: int = 100
    top_k: int = 50
    n_candidates: int = 20

    def __post_init__(self) -> None:
        if not 1 <= self.n_candidates <= self.width <= 100_000 or self.top_k < 1:
            raise NeurozooError("The search needs 1 <= n_candidates <= width <= 100,000, and a top_k of 1 or more.")

    def __call__(self, initials: Table, finals: Table, tones: Table | None = None) -> list[Candidate]:
        return self.search(Evidence.of(initials, finals, tones))

    def search(self, evidence: Evidence) -> list[Candidate]:
        """The best first. There are none if no words of the lexicon fit the sentence's length."""
        units, root = self.lexicon.units, self.lexicon.root
        logs = self._unit_logs(evidence)
        # A sequence may be cut into words in several ways, so it stands at several nodes of the tree at once.
        beam: list[tuple[list[str], list[Node]]] = [([], [root])]
        scores = np.zeros(1)
        for place, row in enumerate(logs, 1):
            top = np.argsort(-row, kind="stable")[: min(self.top_k, np.isfinite(row).sum())]
            totals = (scores[:, None] + row[top]).ravel()
            extended, kept = [], []
            for index in np.argsort(-totals, kind="stable").tolist():
                (sequence, nodes), unit = beam[index // len(top)], units[top[index % len(top)]]
                reached = [node.children[unit] for node in nodes if unit in node.children]
                complete = any(node.ends_word for node in reached)
                nodes = [root] * complete + [node for node in reached if node.children]
                if complete or (nodes and place < len(logs)):
                    extended.append(([*sequence, unit], nodes))
                    kept.append(index)
                    if len(kept) == self.width:
                        break
            beam, scores = extended, totals[kept]
        return [Candidate(own, score) for (own, _), score in zip(beam, scores.tolist(), strict=True)][
            : self.n_candidates
        ]

    def _unit_logs(self, evidence: Evidence) -> np.ndarray:
        units = self.lexicon.units
        if self.lexicon.tones != (evidence.tones is not None):
            raise NeurozooError("To search with tones, give both a table of tones and a lexicon made with tones=True.")
        logs = evidence.syllables[:, [NUMBER[unit.rstrip("12345")] for unit in units]]
        return logs if evidence.tones is None else logs + evidence.tones[:, [TONES.index(unit[-1]) for unit in units]]
