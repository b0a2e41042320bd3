import pytest
import torch
from safetensors.torch import load_file
from scipy import ndimage

import neurozoo as nz
from neurozoo.layers.frames import gaussian_smoothing
from neurozoo.layers.sessions import SessionLayers


def test_it_equals_the_published_network(real_data):
    folder = real_data / "published-networks/b2t25_gru"
    weights = {
        name.removeprefix("_orig_mod."): value for name, value in load_file(folder / "weights.safetensors").items()
    }
    example = load_file(folder / "io.safetensors")
    decoder = nz.create_decoder("gru_ctc", n_channels=10, n_classes=41, width=24, depth=3).eval()
    decoder.network.load_state_dict({k.replace("out.", "head."): v for k, v in weights.items() if "day_" not in k})
    decoder.session_layers = SessionLayers(12, 10)
    days = {
        "change": torch.stack([weights[f"day_weights.{day}"] for day in range(12)]) - torch.eye(10),
        "bias": torch.stack([weights[f"day_biases.{day}"].flatten() for day in range(12)]),
    }
    decoder.session_layers.load_state_dict(days | {"trained": torch.ones(12, dtype=torch.bool)})
    logits = decoder(example["input"].transpose(1, 2), session=example["day_index"].long())
    assert (logits - example["logits"]).abs().max() < 1e-4


def test_it_has_the_published_number_of_parameters():
    with torch.device("meta"):
        network = nz.create_decoder("gru_ctc", n_channels=512, n_classes=41).network
    gru = 3 * 768 * (14 * 512 + 768 + 2) + 4 * 3 * 768 * (2 * 768 + 2)
    assert sum(parameter.numel() for parameter in network.parameters()) == gru + 768 + 769 * 41


@pytest.mark.parametrize("keep_length", [False, True])
def test_smoothing_equals_scipys(keep_length):
    x = torch.randn(2, 3, 40)
    expected = ndimage.gaussian_filter1d(x.numpy(), 2, radius=4, mode="constant")
    smoothed, lengths = gaussian_smoothing(x, torch.tensor([40, 40]), 2, 9, keep_length)
    assert smoothed.numpy() == pytest.approx(expected if keep_length else expected[..., 4:-4], abs=1e-5)
    assert lengths.tolist() == [smoothed.shape[2]] * 2


@pytest.mark.parametrize("name", ["gru_ctc_small", "transformer_ctc_small"])
def test_a_causal_networks_frames_do_not_change_when_more_signal_arrives(name):
    decoder, x = nz.create_decoder(name, n_channels=4, n_classes=41).eval(), torch.randn(1, 4, 90)
    early = decoder(x[..., :50])
    assert torch.allclose(early, decoder(x)[:, : early.shape[1]], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["conv_ctc_small", "gru_ctc_small", "transformer_ctc_small"])
def test_each_small_network_learns_the_planted_sentences(name, sentences, sentence_split):
    decoder = nz.create_decoder(name, sentences, "text").fit(sentences, sentence_split)
    test = sentences[sentence_split.test]
    assert (test.table["text"] == decoder.transcribe(test)).mean() > 0.85
