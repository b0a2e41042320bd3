import numpy as np

from neurozoo.language import SYLLABLES, LanguageModel, LocalModel, causal_model


def test_an_untrained_model_still_gives_valid_answers_in_any_batch(qwen, monkeypatch):
    monkeypatch.setattr(causal_model, "has_bf16", lambda device: False)
    model, rng = LanguageModel.load(qwen), np.random.default_rng(0)
    sets = [rng.choice(SYLLABLES, (count, length)).tolist() for count, length in [(3, 1), (20, 4), (7, 9), (4, 2)]]
    picks, texts = LocalModel(model).rank(sets), LocalModel(model).correct(sets)
    assert all(
        len(set(picked)) == 3 and max(picked) < len(options) for picked, options in zip(picks, sets, strict=True)
    )
    assert list(map(len, texts)) == [1, 4, 9, 2]
    assert (picks, texts) == (LocalModel(model, 1).rank(sets), LocalModel(model, 1).correct(sets))
