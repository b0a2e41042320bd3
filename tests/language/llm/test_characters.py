import numpy as np
import pytest
from tokenizers import Tokenizer, decoders, models, normalizers
from transformers import AutoTokenizer, PreTrainedTokenizerFast

import neurozoo as nz
from neurozoo.language.llm.characters import CharacterTokens

SENTENCE = "我想喝一杯水"


def sentencepiece_like(byte_fallback):
    """It puts a space before the text, and has no token for a Chinese character."""
    names = ["<unk>", "▁", *(f"<0x{byte:02X}>" for byte in range(256))]
    vocabulary = {name: token for token, name in enumerate(names)}
    tokenizer = Tokenizer(models.BPE(vocabulary, [], unk_token="<unk>", byte_fallback=byte_fallback))
    tokenizer.normalizer = normalizers.Prepend("▁")
    tokenizer.decoder = decoders.Sequence([decoders.Replace("▁", " "), decoders.ByteFallback(), decoders.Fuse()])
    return PreTrainedTokenizerFast(tokenizer_object=tokenizer, unk_token="<unk>")


@pytest.mark.parametrize("kind", ["byte level", "byte fallback"])
def test_characters_are_written_in_pieces_and_nothing_else_can_be(qwen, kind):
    tokenizer = AutoTokenizer.from_pretrained(qwen) if kind == "byte level" else sentencepiece_like(True)
    characters, rng, answer = CharacterTokens(tokenizer), np.random.default_rng(0), []
    for token in tokenizer.encode(SENTENCE, add_special_tokens=False)[kind == "byte fallback" :]:
        assert characters.allowed(answer, 6)[characters.tokens.index(token)]
        answer.append(characters.tokens.index(token))
    assert characters.allowed(answer, 6) is None and characters.read(answer) == (SENTENCE, ())
    for length in range(1, 12):
        answer = []
        while (mask := characters.allowed(answer, length)) is not None:
            answer.append(int(rng.choice(np.flatnonzero(mask))))
        text = tokenizer.decode([characters.tokens[choice] for choice in answer])
        assert characters.read(answer)[0] == text and len(text) == length


def test_a_tokenizer_that_cannot_spell_chinese_is_refused():
    with pytest.raises(nz.NeurozooError, match="no Chinese characters"):
        CharacterTokens(sentencepiece_like(False))
