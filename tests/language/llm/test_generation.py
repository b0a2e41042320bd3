import numpy as np
import pytest

import neurozoo as nz
from neurozoo.language import SYLLABLES, LanguageModel, LocalModel, model_loading


@pytest.mark.filterwarnings("ignore:The model's tokenizer has a token for only")
def test_an_untrained_model_still_gives_valid_answers_in_any_batch(qwen, monkeypatch):
    monkeypatch.setattr(model_loading, "has_bf16", lambda device: False)
    model, rng = LanguageModel.load(qwen), np.random.default_rng(0)
    sets = [rng.choice(SYLLABLES, (count, length)).tolist() for count, length in [(3, 1), (20, 4), (7, 9), (4, 2)]]
    picks, texts = LocalModel(model).rank(sets), LocalModel(model).correct(sets)
    assert all(
        len(set(picked)) == 3 and max(picked) < len(options) for picked, options in zip(picks, sets, strict=True)
    )
    assert list(map(len, texts)) == [1, 4, 9, 2]
    assert (picks, texts) == (LocalModel(model, 1).rank(sets), LocalModel(model, 1).correct(sets))


def test_a_prompt_is_refused_exactly_when_it_does_not_fit(gpt2):
    model, options = LanguageModel.load(gpt2), [["wo"] * 30] * 3
    while (length := len(model.prompt_ids(model.prompts.ranking(options)))) < 126:
        options = [[*options[0], "wo"], *options[1:]]
    assert length == 126 and len(LocalModel(model).rank([options])[0]) == 3
    with pytest.raises(nz.NeurozooError, match=r"127 tokens .* 129 tokens, .* at most 128. Set 'top'"):
        LocalModel(model).rank([[[*options[0], "wo"], *options[1:]]])
    with pytest.warns(nz.NeurozooWarning, match="only 12 of 3,755"), pytest.raises(nz.NeurozooError, match="most 128"):
        LocalModel(model).correct([options])
