from dataclasses import replace

import pandas as pd
import pytest
import torch
import transformers

import neurozoo as nz
from neurozoo.language import NgramDecoder, create_sentence_decoder, model_loading
from neurozoo.language.llm.rescoring import MASKED_DEFAULTS
from neurozoo.language.masked_model import UNKNOWN_LOG, load_scorer

VOCABULARY = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *"。我你爱看书猫毛帽"]
SIZES = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1, "intermediate_size": 8}


@pytest.fixture(autouse=True)
def full_precision(monkeypatch):
    monkeypatch.setattr(model_loading, "has_bf16", lambda device: False)


def save_tiny(folder, family="Bert", head="ForMaskedLM"):
    torch.manual_seed(0)
    sizes = SIZES | {"hidden_dim": 8} if family == "DistilBert" else SIZES
    config = getattr(transformers, f"{family}Config")(
        vocab_size=len(VOCABULARY), max_position_embeddings=20, initializer_range=0.5, pad_token_id=0, **sizes
    )
    getattr(transformers, family + head)(config).save_pretrained(folder)
    transformers.BertTokenizer({token: number for number, token in enumerate(VOCABULARY)}).save_pretrained(folder)
    return str(folder)


@pytest.fixture(scope="module")
def bert(tmp_path_factory):
    return save_tiny(tmp_path_factory.mktemp("bert"))


@torch.no_grad()
def by_the_definition(model, text):
    """Mask each token in turn, and ask transformers."""
    ids, total = model.tokenizer(text)["input_ids"], 0.0
    for position in range(1, len(ids) - 1):
        masked = torch.tensor([[*ids[:position], model.tokenizer.mask_token_id, *ids[position + 1 :]]])
        total += model.network(masked).logits[0, position].log_softmax(0)[ids[position]].item()
    return total


@pytest.mark.parametrize("family", ["Bert", "DistilBert", "Roberta"])
def test_the_score_is_the_pseudo_log_likelihood(family, tmp_path):
    model, groups = (
        load_scorer(save_tiny(tmp_path, family), False, "cpu"),
        [["我爱看书猫你", "你爱看书猫我", "猫"], [], ["书"]],
    )
    expected = [pytest.approx([by_the_definition(model, f"{text}。") for text in texts], abs=1e-4) for texts in groups]
    assert replace(model, reach=None).score(groups) == expected
    assert [logs[:1] for logs in model.score(groups)] == [
        pytest.approx(logs.expected[:1], abs=1e-4) for logs in expected
    ]
    longest = 17 - (family == "Roberta")
    assert model.score([["猫" * longest]])[0][0] < 0
    with pytest.raises(nz.NeurozooError, match=f"needs {longest + 4} tokens, .* at most {longest + 3}"):
        model.score([["猫" * (longest + 1)]])


def test_candidates_share_the_predictions_that_are_far_from_their_difference(bert):
    model, rows = load_scorer(bert, False, "cpu"), []
    model.network.register_forward_pre_hook(lambda _, __, named: rows.extend(named["input_ids"]), with_kwargs=True)
    model.score([["我爱你看书猫我看你", "我爱你看书毛我看你"]])
    assert len(rows) == 10 + 2 * model.reach
    rows.clear()
    model.score([["我爱你看书猫我看你", "我爱你看书毛帽我看你"]])
    assert len(rows) == 10 + 2 * model.reach + 2


def test_two_places_of_a_sentence_with_the_same_neighbours_are_predicted_apart(bert):
    model = load_scorer(bert, False, "cpu")
    assert model.score([["我爱你我看你"]])[0][0] == pytest.approx(by_the_definition(model, "我爱你我看你。"), abs=1e-4)


def test_a_character_that_the_model_lacks_is_not_taken_for_a_likely_one(bert):
    model = load_scorer(bert, False, "cpu")
    with pytest.warns(UserWarning, match="does not know much of the text"):
        assert model.score([["茅矛"]], full_stop="") == [[2 * UNKNOWN_LOG]]


def test_rescore_takes_a_masked_model_with_defaults_of_its_own(bert, gpt2, sure):
    ngram, tables = NgramDecoder.train(["我爱猫", "我爱毛", "我爱帽"], order=2), sure("wo ai mao")
    ngram.save_pretrained("ngram")
    masked, causal = (create_sentence_decoder(model="ngram", rescore=model) for model in (bert, gpt2))
    assert (masked.weight, masked.depth) == (MASKED_DEFAULTS["weight"], MASKED_DEFAULTS["depth"])
    assert (causal.weight, causal.depth) == (0.5, 10)
    assert causal.model is create_sentence_decoder("llm", model=gpt2).converter.model.model
    decoder = create_sentence_decoder(model="ngram", rescore=bert, weight=0.5, depth=3)
    expected = {
        best.text: best.score + 0.5 * by_the_definition(decoder.model, f"{best.text}。")
        for best in ngram.decode(*tables, n_best=3)
    }
    rescored = replace(decoder, model=replace(decoder.model, reach=None)).decode(*tables, n_best=3)
    assert [best.text for best in rescored] == sorted(expected, key=expected.get, reverse=True)
    assert [best.score for best in rescored] == pytest.approx(sorted(expected.values(), reverse=True), abs=1e-4)
    # Sentences that are too far behind are left out, but never those that were asked for.
    assert len(replace(decoder, largest_gain=0).decode(*tables, n_best=3)) == 3


@pytest.mark.slow
def test_frames_are_rescored_by_a_masked_model_or_its_folder(bert, cli):
    ngram = NgramDecoder.train(["猫", "毛", "帽"], order=2)
    frames = pd.DataFrame([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]], columns=["<blank>", "m", "ao"])
    model, plain = load_scorer(bert, False, "cpu"), ngram.for_frames.with_search(lm_weight=1, word_bonus=0)
    for given in (bert, model):
        assert plain.with_rescoring(given, 1).text_score("猫") == pytest.approx(
            by_the_definition(model, "猫。"), abs=1e-4
        )
    ngram.save_pretrained("ngram")
    frames.to_csv("frames.csv", index=False)
    command = ["language", "decode", "frames.csv", "--model", "ngram", "--set", f"rescore={bert}", "--set"]
    assert cli(*command, "depth=3")[0] == 0
    status, printed = cli(*command, "weight=high")
    assert status == 2 and "weight: " in printed


def test_a_model_without_its_output_layer_is_refused(tmp_path):
    with pytest.raises(nz.NeurozooError, match="not a whole masked language model"):
        load_scorer(save_tiny(tmp_path, head="Model"), False, "cpu")


@pytest.mark.slow
def test_multilingual_bert_mends_a_sentence_that_the_ngram_model_gets_wrong(real_model, sure):
    folder, tables = real_model("google-bert/bert-base-multilingual-cased"), sure("bei jing shi zhong guo de shou du")
    ngram = NgramDecoder.train(["背景是中国的首都"] * 2 + ["北京是中国的首都"])
    ngram.save_pretrained("ngram")
    decoder = create_sentence_decoder(model="ngram", rescore=folder, depth=3)
    (first, second), (best,) = ngram.decode(*tables, n_best=2), decoder.decode(*tables)
    assert (first.text, second.text, best.text) == ("背景是中国的首都", "北京是中国的首都", "北京是中国的首都")
    exact = by_the_definition(decoder.model, f"{best.text}。")
    assert best.score == pytest.approx(second.score + decoder.weight * exact, abs=0.5)
