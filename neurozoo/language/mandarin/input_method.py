"""The brain-to-text paper's baseline: the first candidate, typed into an input method."""

from collections.abc import Sequence
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Literal

from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.candidates import Options
from neurozoo.settings import check_names

if TYPE_CHECKING:
    from Pinyin2Hanzi import DefaultDagParams, DefaultHmmParams

UNKNOWN = "某"  # stands for a syllable that Pinyin2Hanzi has no character for


@cache
def _load_pinyin2hanzi(method: str) -> tuple[ModuleType, "DefaultDagParams | DefaultHmmParams"]:
    try:
        import Pinyin2Hanzi
    except ImportError:
        raise NeurozooError(
            "The input-method baseline needs Pinyin2Hanzi: install neurozoo with the extra [ime]."
        ) from None
    return Pinyin2Hanzi, Pinyin2Hanzi.DefaultDagParams() if method == "dag" else Pinyin2Hanzi.DefaultHmmParams()


class InputMethod:
    """Turns syllables into characters with the input method Pinyin2Hanzi, which comes with the extra `ime`.

    Args:
        method: `dag` finds the best path through words, as in the paper. `hmm` uses a hidden Markov model of
            characters.
    """

    def __init__(self, method: Literal["dag", "hmm"] = "dag") -> None:
        check_names("method", [method], ["dag", "hmm"])
        self.method = method
        self._library, self._parameters = _load_pinyin2hanzi(method)

    def convert(self, sentences: Sequence[Options]) -> list[tuple[str, int]]:
        """Turn the first candidate of each sentence into characters.

        Args:
            sentences: For each sentence, its candidates. A candidate is a sequence of toneless syllables.

        Returns:
            For each sentence, its characters and the index of the candidate that was used, which is always 0.
        """
        return [(self.characters(options[0]), 0) for options in sentences]

    def characters(self, syllables: Sequence[str]) -> str:
        """Turn one sequence of syllables into characters.

        Args:
            syllables: Toneless syllables, such as `["ni", "hao"]`.

        Returns:
            A character for each syllable. A syllable that Pinyin2Hanzi does not know becomes 某.
        """
        spellings = [self._library.simplify_pinyin(syllable) for syllable in syllables]
        if not spellings:
            return ""
        for position, spelling in enumerate(spellings):
            if not self._is_known(spelling):
                return self.characters(syllables[:position]) + UNKNOWN + self.characters(syllables[position + 1 :])
        best_paths = self._library.dag if self.method == "dag" else self._library.viterbi
        return "".join(best_paths(self._parameters, spellings, path_num=1, log=True)[0].path)

    def _is_known(self, syllable: str) -> bool:
        if self.method == "dag":
            return bool(self._parameters.get_phrase([syllable], num=1))
        return syllable in self._parameters.py2hz_dict
