"""The tokens with which a language model writes Chinese characters."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import dropwhile
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from neurozoo.data.mandarin.labels import simplified
from neurozoo.data.mandarin.sentences import han_only
from neurozoo.errors import NeurozooError

if TYPE_CHECKING:
    from transformers import PreTrainedTokenizerBase

COMMON = b"".join(bytes([0xB0 + number // 94, 0xA1 + number % 94]) for number in range(3755)).decode("gb2312")
"""The 3,755 characters of the first level of the standard GB 2312."""


class CharacterTokens:
    """The ways to write Chinese: tokens of whole characters, and several tokens for a common character that has none.

    An answer is a list of choices, and a choice is an index into `tokens`.

    Attributes:
        tokens: The ids of the tokens that may be chosen.
        n_whole: How many of the common characters have a token of their own.
        most_pieces: The most tokens that one character takes.
    """

    def __init__(self, tokenizer: "PreTrainedTokenizerBase") -> None:
        texts = tokenizer.batch_decode([[token] for token in range(len(tokenizer))])
        whole = {(token,): simplified(text) for token, text in enumerate(texts) if text and han_only(text) == text}
        lacking = sorted(set(COMMON) - set(texts) - set(whole.values()))
        spellings = whole | _in_pieces(tokenizer, lacking, texts)
        if not any(len(text) == 1 for text in spellings.values()):
            raise NeurozooError("The model's tokenizer has no Chinese characters. Choose a model that knows Chinese.")
        self.tokens = list(dict.fromkeys(token for spelling in spellings for token in spelling))
        self.n_whole, self.most_pieces = len(COMMON) - len(lacking), max(map(len, spellings))
        choice_of = {token: choice for choice, token in enumerate(self.tokens)}
        self._texts = {tuple(choice_of[token] for token in spelling): text for spelling, text in spellings.items()}
        self._next_pieces: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for choices in self._texts:
            for position in range(1, len(choices)):
                self._next_pieces[choices[:position]].append(choices[position])
        begun = {choices[0]: len(text) for choices, text in self._texts.items()}
        # How many characters each choice begins. It is 0 for a piece that can only continue a character.
        self._lengths = torch.tensor([begun.get(choice, 0) for choice in range(len(self.tokens))])

    def read(self, answer: Sequence[int]) -> tuple[str, tuple[int, ...]]:
        """The characters of an answer, and the pieces of a last character that is not finished."""
        text = ""
        pieces: tuple[int, ...] = ()
        for choice in answer:
            pieces += (choice,)
            if pieces in self._texts:
                text, pieces = text + self._texts[pieces], ()
        return text, pieces

    def allowed(self, answer: Sequence[int], length: int) -> Tensor | None:
        """A mask of the choices that may follow in a sentence of `length` characters, or None if it is complete."""
        text, pieces = self.read(answer)
        if pieces:
            return torch.zeros(len(self.tokens), dtype=torch.bool).index_fill(
                0, torch.tensor(self._next_pieces[pieces]), True
            )
        remaining = length - len(text)
        return (self._lengths > 0) & (self._lengths <= remaining) if remaining else None


def _in_pieces(
    tokenizer: "PreTrainedTokenizerBase", characters: list[str], texts: Sequence[str]
) -> dict[tuple[int, ...], str]:
    """The characters that the tokenizer can spell with bytes, by their tokens. `texts` has the text of each token."""
    if not characters:
        return {}
    # SentencePiece puts the token of a space before any text.
    spellings = [
        list(dropwhile(lambda token: not texts[token].strip(), tokens))
        for tokens in tokenizer(characters, add_special_tokens=False)["input_ids"]
    ]
    return {
        tuple(spelling): character
        for character, spelling, decoded in zip(characters, spellings, tokenizer.batch_decode(spellings), strict=True)
        if decoded.strip() == character
    }
