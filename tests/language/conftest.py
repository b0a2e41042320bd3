import itertools

import pandas as pd
import pytest

from neurozoo.data.mandarin.pinyin import split_syllable
from neurozoo.language import FINALS, INITIALS, SYLLABLES

CHARACTERS = "我你爱看书猫"


@pytest.fixture(scope="session")
def toy_corpus():
    return ["".join(letters) for size in (2, 3) for letters in itertools.product(CHARACTERS, repeat=size)]


@pytest.fixture(scope="session")
def sure():
    def table(labels, classes, share):
        wrong_share = (1 - share) / (len(classes) - 1)
        return pd.DataFrame([{name: share if name == label else wrong_share for name in classes} for label in labels])

    def tables(syllables, share=0.9):
        """Classifiers that give `share` to the right class of each syllable."""
        parts = [split_syllable(syllable) for syllable in syllables.split()]
        assert set(syllables.split()) <= set(SYLLABLES)
        initials, finals = zip(*parts, strict=True)
        return [table(initials, INITIALS, share), table(finals, FINALS, share)]

    return tables


@pytest.fixture(scope="session")
def gpt2(qwen, tmp_path_factory):
    """A folder with a tiny untrained GPT-2. It has 128 learned positions, LayerNorm, and tied embeddings."""
    from transformers import AutoTokenizer, GPT2Config, GPT2LMHeadModel

    folder, tokenizer = tmp_path_factory.mktemp("gpt2"), AutoTokenizer.from_pretrained(qwen)
    tokenizer.chat_template = None
    sizes = {"n_positions": 128, "n_embd": 16, "n_layer": 1, "n_head": 2, "bos_token_id": 0, "eos_token_id": 0}
    GPT2LMHeadModel(GPT2Config(vocab_size=len(tokenizer), **sizes)).save_pretrained(folder)
    tokenizer.save_pretrained(folder)
    return folder
