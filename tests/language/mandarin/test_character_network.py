import itertools
from pathlib import Path

import numpy as np
import pytest
import torch

import neurozoo as nz
from neurozoo.language import NgramDecoder
from neurozoo.language.mandarin.character_network import CharacterNetwork, as_stored
from neurozoo.language.mandarin.network_settings import NetworkTraining
from neurozoo.language.mandarin.network_training import held_out

TINY = {"width": 8, "hidden": 16, "dropout": 0, "lr": 0.02, "val_fraction": 0, "device": "cpu"}


@pytest.fixture(scope="module")
def decoder():
    """An n-gram model with a random network, in which several tokens share each class."""
    model, rng = NgramDecoder.train(["跟根给内", "给跟跟", "嫩根内"], order=3).model, np.random.default_rng(0)
    classes = (np.arange(len(model.characters)) % 7).astype(np.int32)
    shapes = [(7, 3), (7,), (16, 3), (16, 4), (16,), (3, 4)]
    arrays = [rng.standard_normal(shape, dtype=np.float32) for shape in shapes]
    arrays = [as_stored(array) if array.ndim == 2 else array for array in arrays]
    return NgramDecoder(model, network=CharacterNetwork(classes, -np.log(np.bincount(classes)[classes]), *arrays))


@torch.no_grad()
def by_torch(network, sentences):
    """The log-probability of each row of tokens, as a whole sentence."""
    lstm, tokens = torch.nn.LSTM(3, 4, batch_first=True), np.pad(sentences, [(0, 0), (1, 1)])
    values = [network.input_weights, network.recurrent_weights, network.gate_biases, np.zeros(16)]
    lstm.load_state_dict(dict(zip(lstm.state_dict(), map(torch.tensor, values), strict=True)))
    outputs = lstm(torch.tensor(network.embeddings[network.classes[tokens[:, :-1]]]))[0].numpy()
    logs = torch.tensor(outputs @ network.projection.T @ network.embeddings.T + network.class_biases).log_softmax(-1)
    of_classes = np.take_along_axis(logs.numpy(), network.classes[tokens[:, 1:], None], axis=-1)[..., 0]
    return (of_classes + network.log_shares[tokens[:, 1:]]).sum(axis=1)


@pytest.mark.parametrize("length", [1, 3])
def test_the_search_agrees_with_enumeration_under_both_models(decoder, random_tables, log_likelihood, length):
    model, tables = decoder.model, random_tables(length, length, ("n", "g"), ("ei",))
    tokens = np.flatnonzero(np.isin(model.syllables, ["nei", "gei"]))
    sentences, score_of = np.array(list(itertools.product(tokens, repeat=length))), log_likelihood(tables)
    expected = {
        "".join(model.characters[row]): score_of(model.syllables[row])
        + 2 * (0.3 * log + 0.7 * model.log_probability(row))
        for row, log in zip(sentences, by_torch(decoder.network, sentences), strict=True)
    }
    wide = decoder.with_search(width=2_000, network_width=2_000, margin=99, lm_weight=2, network_share=0.3)
    found = {best.text: best.score for best in wide.decode(*tables, n_best=10)}
    assert found == pytest.approx(dict(sorted(expected.items(), key=lambda item: -item[1])[:10]), abs=1e-3)


def test_the_probabilities_of_all_tokens_sum_to_one(decoder):
    network = decoder.network
    logs = network.log_probabilities(network.read(network.blank_memory(), [3]), np.arange(len(network.classes)))
    assert np.exp(logs).sum() == pytest.approx(1, abs=1e-4)


def test_without_a_share_the_network_changes_nothing(decoder, random_tables):
    tables = random_tables(0, 6)
    alone = NgramDecoder(decoder.model).decode(*tables, n_best=5)
    assert decoder.with_search(network_share=0).decode(*tables, n_best=5) == alone != decoder.decode(*tables, n_best=5)


def test_a_saved_network_decodes_the_same(decoder, random_tables):
    decoder.save_pretrained("model")
    tables = random_tables(0, 6)
    assert nz.load_pretrained("model").decode(*tables, n_best=5) == decoder.decode(*tables, n_best=5)
    with pytest.raises(nz.NeurozooError, match="another n-gram model"):
        decoder.save_pretrained("model", ngram_in="sentence.mandarin_ngram")


def test_no_held_out_clause_is_trained_on():
    clauses = [f"clause {number % 50}" for number in range(120)]
    train, validation = held_out(clauses, NetworkTraining(val_fraction=0.2))
    assert len(validation) == 10 and not set(train) & set(validation) and set(train) | set(validation) == set(clauses)


@pytest.mark.slow
def test_the_network_learns_what_is_too_far_back_for_the_ngram_model(cli, sure):
    texts = ["买菜的人是他", "做饭的人是她"]
    Path("text.txt").write_text("\n".join(texts * 20), encoding="utf-8")
    settings = TINY | {"order": 2, "network": "true", "epochs": 200}
    options = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    assert "a network and" in cli("language", "train", "text.txt", "--out", "model", *options)[1]
    decoder, tables = nz.load_pretrained("model"), [sure("mai cai de ren shi ta"), sure("zuo fan de ren shi ta")]
    assert [decoder.decode(*pair)[0].text for pair in tables] == texts
    assert len({decoder.with_search(network_share=0).decode(*pair)[0].text[-1] for pair in tables}) == 1
    assert "Set 'network' to true" in cli("language", "train", "text.txt", "--out", "other", "--set", "epochs=1")[1]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (["给" * 1_001], {}, "1,001 Chinese characters in a row"),
        (["给喆"], {}, "no clause whose characters"),
        (["给"], {"hidden": 10**7}, "hidden: "),
        (["给"], {"seed": 2**64}, "seed: "),
    ],
)
def test_what_cannot_be_trained_is_refused(decoder, text, settings, message):
    with pytest.raises(nz.NeurozooError, match=message):
        decoder.with_network(text, **TINY | settings)


@pytest.mark.slow
def test_training_tells_of_clauses_that_it_leaves_out_and_of_divergence(decoder):
    with pytest.warns(nz.NeurozooWarning, match="1 of 3 clauses"):
        decoder.with_network(["给跟跟", "跟根给", "给喆"], **TINY | {"epochs": 1})
    with pytest.raises(nz.NeurozooError, match="diverged"):
        decoder.with_network(["给跟跟"], **TINY | {"epochs": 3, "lr": 1e30})
