"""What the model is asked. Post-trained models depend on these words: a change needs a new checkpoint version."""

import string
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from neurozoo.language.mandarin.candidates import Options

LETTERS = string.ascii_uppercase
PICKS = 3

_TRANSLATION = "把拼音写成汉字。\n"
_RANKING = "选出最接近正确句子的三项，只答三个字母。\n"
_CORRECTION = "根据有错的拼音写出正确的句子，只答汉字。\n"
_WORKED = {
    "我想喝一杯水": ["wo xiang he yi bei shui", "wo xiang ge yi bei shui", "wo qiang he yi bei zhui"],
    "明天会下雨吗": ["ming dian hui xia yu ma", "ming tian hui xia yu ma", "min tian hui jia yu ma"],
    "请把窗户打开": ["qing ba chuang fu da kai", "jing ba chuang hu da gai", "qing ba chuang hu da kai"],
}


@dataclass(frozen=True)
class Prompts:
    """`spell` writes one syllable for the model. With `worked`, three solved examples come before the question."""

    spell: Callable[[str], str] = " {}".format
    worked: bool = True

    def _line(self, syllables: Sequence[str]) -> str:
        return "".join(map(self.spell, syllables)) + "\n"

    def _question(self, options: Options) -> str:
        return "".join(f"拼音:{self._line(option)}" for option in options) + "句子:"

    def translation(self, syllables: Sequence[str]) -> str:
        solved = [self._question([own[n].split()]) + f"{text}\n" for n, (text, own) in enumerate(_WORKED.items())]
        return _TRANSLATION + "".join(solved * self.worked) + self._question([syllables])

    def ranking(self, options: Options) -> str:
        lines = (f"{letter}:{self._line(option)}" for letter, option in zip(LETTERS, options, strict=False))
        return _RANKING + "".join(lines) + "答案:"

    def correction(self, options: Options) -> str:
        solved = [self._question([option.split() for option in own]) + f"{text}\n" for text, own in _WORKED.items()]
        return _CORRECTION + "".join(solved * self.worked) + self._question(options)
