"""The brain-to-text paper's search: the likeliest syllable sequences that spell words, with no language model."""

from dataclasses import dataclass, field

import numpy as np

from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.mandarin.lexicon import Lexicon, Node
from neurozoo.language.mandarin.syllables import NUMBER, TONES, without_tone
from neurozoo.language.probabilities import Table


@dataclass(frozen=True)
class Candidate:
    """One sequence of syllables that `BeamSearch` found.

    Attributes:
        syllables: A syllable for each character, with its tone if the search used tones.
        score: The sum of the log-probabilities of the syllables.
    """

    syllables: list[str]
    score: float


@dataclass(frozen=True)
class BeamSearch:
    """Finds the likeliest sequences of syllables that spell words of a lexicon. Call it on tables of probabilities.

    Args:
        lexicon: The words that a sequence may be made of. The search uses tones if the lexicon has them. By default
            every syllable is a word.
        width: How many sequences are kept after each character.
        top_k: How many of the likeliest syllables are tried at each character.
        n_candidates: How many sequences are returned.
    """

    lexicon: Lexicon = field(default_factory=Lexicon.open)
    width: int = 100
    top_k: int = 50
    n_candidates: int = 20

    def __post_init__(self) -> None:
        if not 1 <= self.n_candidates <= self.width <= 100_000 or self.top_k < 1:
            raise NeurozooError(
                "The search needs 1 <= n_candidates <= width <= 100,000, and a top_k of 1 or more. "
                f"It got n_candidates={self.n_candidates}, width={self.width} and top_k={self.top_k}."
            )

    def __call__(self, initials: Table, finals: Table, tones: Table | None = None) -> list[Candidate]:
        """Search one sentence, from tables that have a row for each character and a column for each class.

        Args:
            initials: The probabilities of the initials.
            finals: The probabilities of the finals.
            tones: The probabilities of the tones. Give them if, and only if, the lexicon has tones.

        Returns:
            The candidates, as `search` returns them.
        """
        return self.search(Evidence.of(initials, finals, tones))

    def search(self, evidence: Evidence) -> list[Candidate]:
        """Search one sentence whose tables are already checked.

        Args:
            evidence: The evidence for the sentence, from `Evidence.of`.

        Returns:
            The candidates, the best first. The list is empty if no words of the lexicon fit the sentence's length.
        """
        units, root = self.lexicon.units, self.lexicon.root
        logs = self._unit_logs(evidence.raw or evidence)  # as in the paper, the probabilities are not calibrated
        # A sequence may be cut into words in several ways, so it stands at several nodes of the tree at once.
        beam: list[tuple[list[str], list[Node]]] = [([], [root])]
        scores = np.zeros(1)
        for length, row in enumerate(logs, 1):
            tried = np.argsort(-row, kind="stable")[: min(self.top_k, np.isfinite(row).sum())]
            totals = (scores[:, None] + row[tried]).ravel()
            extended, kept = [], []
            for index in np.argsort(-totals, kind="stable").tolist():
                sequence, nodes = beam[index // len(tried)]
                unit = units[tried[index % len(tried)]]
                reached = [node.children[unit] for node in nodes if unit in node.children]
                ends_word = any(node.ends_word for node in reached)
                inside_words = [node for node in reached if node.children]
                if ends_word or (inside_words and length < len(logs)):
                    extended.append(([*sequence, unit], [root, *inside_words] if ends_word else inside_words))
                    kept.append(index)
                    if len(kept) == self.width:
                        break
            beam, scores = extended, totals[kept]
        candidates = [Candidate(sequence, score) for (sequence, _), score in zip(beam, scores.tolist(), strict=True)]
        return candidates[: self.n_candidates]

    def _unit_logs(self, evidence: Evidence) -> np.ndarray:
        """The log-likelihood of each of the lexicon's syllables, with shape (characters, units)."""
        units = self.lexicon.units
        if self.lexicon.tones != (evidence.tones is not None):
            raise NeurozooError("To search with tones, give both a table of tones and a lexicon made with tones=True.")
        logs = evidence.syllables[:, [NUMBER[without_tone(unit)] for unit in units]]
        if evidence.tones is None:
            return logs
        return logs + evidence.tones[:, [TONES.index(unit[-1]) for unit in units]]
