"""What the model is asked. Post-trained models depend on these words: a change needs a new checkpoint version."""

import string
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from neurozoo.language.mandarin.candidates import Options

LETTERS = string.ascii_uppercase
PICKS = 3

_TRANSLATION = "把拼音写成汉字。\n"
_RANKING = "选出最接近正确句子的三项，只答三个字母。\n"
_CORRECTION = "根据有错的拼音写出正确的句子，只答汉字。\n"
_WORKED_CORRECTIONS = {
    "我想喝一杯水": ["wo xiang he yi bei shui", "wo xiang ge yi bei shui", "wo qiang he yi bei zhui"],
    "明天会下雨吗": ["ming dian hui xia yu ma", "ming tian hui xia yu ma", "min tian hui jia yu ma"],
    "请把窗户打开": ["qing ba chuang fu da kai", "jing ba chuang hu da gai", "qing ba chuang hu da kai"],
}
# The option without an error is the first in the first example, the second in the second, and the third in the third.
_WORKED_TRANSLATIONS = {text: [options[index]] for index, (text, options) in enumerate(_WORKED_CORRECTIONS.items())}


@dataclass(frozen=True)
class Prompts:
    """Writes the prompt of each stage.

    Attributes:
        spell: A function that writes one syllable as the model reads it.
        worked: Whether three solved examples come before the question, in translation and in correction.
    """

    spell: Callable[[str], str] = " {}".format
    worked: bool = True

    def _line(self, syllables: Sequence[str]) -> str:
        return "".join(map(self.spell, syllables)) + "\n"

    def _question(self, options: Options) -> str:
        return "".join(f"拼音:{self._line(option)}" for option in options) + "句子:"

    def _examples(self, solved: Mapping[str, Sequence[str]]) -> str:
        if not self.worked:
            return ""
        return "".join(
            self._question([option.split() for option in options]) + f"{text}\n" for text, options in solved.items()
        )

    def translation(self, syllables: Sequence[str]) -> str:
        return _TRANSLATION + self._examples(_WORKED_TRANSLATIONS) + self._question([syllables])

    def ranking(self, options: Options) -> str:
        lines = (f"{letter}:{self._line(option)}" for letter, option in zip(LETTERS, options, strict=False))
        return _RANKING + "".join(lines) + "答案:"

    def correction(self, options: Options) -> str:
        return _CORRECTION + self._examples(_WORKED_CORRECTIONS) + self._question(options)
