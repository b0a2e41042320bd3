"""The paper's baseline: the first candidate, typed into an input method."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Literal

from neurozoo.errors import NeurozooError
from neurozoo.language.mandarin.candidates import Options
from neurozoo.settings import check_names

UNKNOWN = "某"  # stands for a syllable that Pinyin2Hanzi has no character for


@cache
def _tables(method: str) -> tuple[Any, Any]:
    try:
        import Pinyin2Hanzi as library
    except ImportError:
        raise NeurozooError(
            "The input-method baseline needs Pinyin2Hanzi: install neurozoo with the extra [ime]."
        ) from None
    return library, library.DefaultDagParams() if method == "dag" else library.DefaultHmmParams()


class InputMethod:
    """Pinyin2Hanzi's best path: through its words (`dag`, as in the paper), or through its `hmm` of characters."""

    def __init__(self, method: Literal["dag", "hmm"] = "dag") -> None:
        check_names("method", [method], ["dag", "hmm"])
        self.method = method
        self._library, self._parameters = _tables(method)

    def convert(self, sentences: Sequence[Options]) -> list[tuple[str, int]]:
        return [(self.characters(options[0]), 0) for options in sentences]

    def characters(self, syllables: Sequence[str]) -> str:
        spelled = [self._library.simplify_pinyin(syllable) for syllable in syllables]
        if (
            len(spelled) > 1
            and (gap := next((i for i, s in enumerate(spelled) if not self._known(s)), None)) is not None
        ):
            return self.characters(syllables[:gap]) + UNKNOWN + self.characters(syllables[gap + 1 :])
        if not spelled or not self._known(spelled[0]):
            return UNKNOWN * len(spelled)
        if self.method == "dag":
            paths = self._library.dag(self._parameters, spelled, path_num=1, log=True)
        else:
            paths = self._library.viterbi(self._parameters, spelled, path_num=1, log=True)
        return "".join(paths[0].path)

    def _known(self, syllable: str) -> bool:
        if self.method == "dag":
            return bool(self._parameters.get_phrase([syllable], num=1))
        return syllable in self._parameters.py2hz_dict
