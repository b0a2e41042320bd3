"""What every decoder of Mandarin sentences has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from neurozoo.language.hypothesis import Hypothesis, check_n_best
from neurozoo.language.mandarin.evidence import Evidence
from neurozoo.language.probabilities import Table


class SentenceDecoder(ABC):
    """The base class of the decoders that turn probabilities of initials and finals into Chinese sentences.

    A subclass only has to define `decode_all`.
    """

    def decode(self, initials: Table, finals: Table, n_best: int = 1, tones: Table | None = None) -> list[Hypothesis]:
        """Decode one sentence.

        Each table has a row for each character and a column of probabilities for each class, as `predict` gives them.
        A class that has no column cannot occur in the result. A table from `predict` brings its classifier's
        calibration, which is applied wherever the probabilities are added to a language model's.

        Args:
            initials: The probabilities of the initials.
            finals: The probabilities of the finals.
            n_best: The most sentences to return.
            tones: The probabilities of the tones, if they are to be used.

        Returns:
            Up to `n_best` different sentences, the best first.
        """
        check_n_best(n_best)
        return self.decode_all([Evidence.of(initials, finals, tones)], n_best)[0]

    @abstractmethod
    def decode_all(self, sentences: Sequence[Evidence], n_best: int = 1) -> list[list[Hypothesis]]:
        """Decode many sentences, in batches where that is faster.

        Args:
            sentences: The evidence for each sentence, from `Evidence.of`.
            n_best: The most hypotheses to return for each sentence.

        Returns:
            For each sentence, its hypotheses, the best first.
        """
