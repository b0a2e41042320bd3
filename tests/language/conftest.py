import itertools
import json
import string

import pandas as pd
import pytest
import torch

from neurozoo.data.pinyin import split_syllable
from neurozoo.language import FINALS, INITIALS, SYLLABLES

CHARACTERS = "我你爱看书猫"


@pytest.fixture(scope="session")
def toy_corpus():
    return ["".join(letters) for size in (2, 3) for letters in itertools.product(CHARACTERS, repeat=size)]


@pytest.fixture(scope="session")
def make_qwen(tmp_path_factory):
    def make(tied=True, chat=True):
        """A folder with a tiny untrained Qwen2, and a byte-level tokenizer that has a few syllables and words."""
        from tokenizers import Tokenizer, decoders, models, pre_tokenizers, trainers
        from transformers import Qwen2Config, Qwen2ForCausalLM, Qwen2Tokenizer

        from neurozoo.language.llm.prompts import Prompts

        prompts = Prompts(worked=False)
        lines = [prompts.translation(["wo", "ni"]), prompts.ranking([["wo"]]), prompts.correction([["ni"]])]
        lines += [*CHARACTERS, "我爱", "。", "user", "assistant", *string.ascii_uppercase]
        bpe = Tokenizer(models.BPE())
        bpe.pre_tokenizer, bpe.decoder = pre_tokenizers.ByteLevel(add_prefix_space=False), decoders.ByteLevel()
        trainer = trainers.BpeTrainer(initial_alphabet=pre_tokenizers.ByteLevel.alphabet(), show_progress=False)
        bpe.train_from_iterator(lines, trainer)
        model = json.loads(bpe.to_str())["model"]
        tokenizer = Qwen2Tokenizer(vocab=model["vocab"], merges=list(map(tuple, model["merges"])))
        if chat:
            tokenizer.chat_template = "{% for m in messages %}user\n{{ m.content }}{% endfor %}assistant\n"
        sizes = {"hidden_size": 64, "intermediate_size": 128, "num_attention_heads": 4, "num_key_value_heads": 4}
        config = Qwen2Config(
            vocab_size=len(tokenizer), num_hidden_layers=2, tie_word_embeddings=tied, initializer_range=0.1, **sizes
        )
        folder = tmp_path_factory.mktemp("qwen")
        torch.manual_seed(0)
        Qwen2ForCausalLM(config).save_pretrained(folder)
        tokenizer.save_pretrained(folder)
        return folder

    return make


@pytest.fixture(scope="session")
def qwen(make_qwen):
    return make_qwen()


@pytest.fixture(scope="session")
def sure():
    def tables(syllables, share=0.9):
        """Classifiers that give `share` to the right class of each syllable."""
        parts = [split_syllable(syllable) for syllable in syllables.split()]
        assert set(syllables.split()) <= set(SYLLABLES)
        return [
            pd.DataFrame(
                [{c: share if c == p[place] else (1 - share) / (len(classes) - 1) for c in classes} for p in parts]
            )
            for place, classes in enumerate([INITIALS, FINALS])
        ]

    return tables
