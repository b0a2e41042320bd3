import json
import sys
import types

import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from scipy import signal, special

import neurozoo as nz

POSITIONS = "input_encoding.positional_encoding.pe"


def sinusoid_table(width):
    angles = np.arange(5000)[:, None] / 10000 ** (np.arange(width) // 2 * 2 / width)
    return torch.tensor(np.where(np.arange(width) % 2, np.cos(angles), np.sin(angles))[None]).float()


def random_weights(width=12, hidden=20, depth=2):
    layers = {"input_encoding.in_proj.": (width, 40), "input_encoding.layer_norm.": (width,)}
    layers |= {"spec_prediction_head.hidden_layer.": (width, width), "spec_prediction_head.layer_norm.": (width,)}
    layers |= {"spec_prediction_head.output.": (40, width)}
    block = {"self_attn.in_proj_": (3 * width, width), "self_attn.out_proj.": (width, width), "norm1.": (width,)}
    block |= {"linear1.": (hidden, width), "linear2.": (width, hidden), "norm2.": (width,)}
    layers |= {f"transformer.layers.{n}.{name}": shape for n in range(depth) for name, shape in block.items()}
    random, weights = torch.Generator().manual_seed(0), {POSITIONS: sinusoid_table(width)}
    for name, shape in layers.items():
        weights[f"{name}weight"] = torch.randn(shape, generator=random) * 0.4 + (len(shape) == 1)
        weights[f"{name}bias"] = torch.randn(shape[0], generator=random) * 0.4
    return weights


def reference(weights, raw, heads, depth=2):
    """The spectrogram and the pooled vector of one electrode, step by step in NumPy."""
    magnitude = abs(signal.stft(raw, nperseg=400, noverlap=350)[2][:40]).T
    scored = (magnitude - magnitude.mean(0)) / np.where(magnitude.std(0) == 0, 1, magnitude.std(0))
    spectrogram = (scored if scored.std() else np.ones_like(scored))[10:-10]
    w = {key: value.double().numpy() for key, value in weights.items()}

    def linear(x, name):
        return x @ w[f"{name}weight"].T + w[f"{name}bias"]

    def norm(x, name):
        x = (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-5)
        return x * w[f"{name}weight"] + w[f"{name}bias"]

    x = linear(spectrogram, "input_encoding.in_proj.") + w[POSITIONS][0, : len(spectrogram)]
    x = norm(x, "input_encoding.layer_norm.")
    for layer in (f"transformer.layers.{n}." for n in range(depth)):
        parts = (np.split(part, heads, 1) for part in np.split(linear(x, f"{layer}self_attn.in_proj_"), 3, 1))
        attended = [special.softmax(q @ k.T / q.shape[1] ** 0.5, 1) @ v for q, k, v in zip(*parts, strict=True)]
        x = norm(x + linear(np.hstack(attended), f"{layer}self_attn.out_proj."), f"{layer}norm1.")
        inner = linear(x, f"{layer}linear1.")
        x = norm(x + linear(inner * special.ndtr(inner), f"{layer}linear2."), f"{layer}norm2.")
    return spectrogram, x[len(x) // 2 - 5 : len(x) // 2 + 5].mean(0)


def write_file(path, weights, **fields):
    """As the authors save it, with classes that pickle under OmegaConf's names and cannot be imported afterwards."""
    module = types.ModuleType("omegaconf")
    for name in ("DictConfig", "AnyNode"):
        setattr(module, name, type(name, (types.SimpleNamespace,), {"__module__": "omegaconf"}))
    config = module.DictConfig(_parent=None)
    config._content = {name: module.AnyNode(_val=value, _parent=config) for name, value in fields.items()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "omegaconf", module)
        torch.save({"model": weights, "model_cfg": config, "scheduler": None}, path)
    return path


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return write_file(tmp_path_factory.mktemp("brainbert") / "stft.pth", random_weights(), nhead=3, hidden_dim=12)


@pytest.mark.parametrize(("n_times", "unit"), [(2048, 1), (2000, 1e-7), (1551, 300)])
def test_it_follows_the_authors_steps(published, n_times, unit):
    raw = np.random.default_rng(0).normal(0.5, 1, (3, n_times)) * unit * [[1], [1], [0]]
    decoder = nz.import_weights("brainbert", published)
    x = torch.tensor(raw[None]).float()
    with torch.no_grad():
        spectrograms, pooled = decoder.network.spectrogram(x), decoder.network.forward_features(x).view(3, -1)
    for channel, electrode in enumerate(raw):
        expected = reference(random_weights(), electrode, heads=3)
        np.testing.assert_allclose(spectrograms[channel], expected[0], atol=1e-4)
        np.testing.assert_allclose(pooled[channel], expected[1], atol=1e-4)


def test_it_gives_the_authors_outputs_after_the_command(real_data, tmp_path, cli):
    folder = real_data / "published-networks" / "brainbert"
    path = write_file(tmp_path / "stft.pth", load_file(folder / "weights.safetensors"), nhead=2)
    cli("import", "brainbert", path, "--out", tmp_path / "out")
    network, expected = nz.load_pretrained(tmp_path / "out").network, load_file(folder / "io.safetensors")
    x = expected["raw"][:, None]
    outputs = {"spectrogram": network.spectrogram(x), "pooled": network.forward_features(x)}
    outputs["features"] = network.encoded(outputs["spectrogram"])
    outputs["reconstruction"] = network.reconstruction(outputs["features"])
    torch.testing.assert_close(outputs, {name: expected[name] for name in outputs}, atol=1e-4, rtol=0)


@pytest.mark.slow
def test_the_published_sizes_import(real_data, monkeypatch):
    shapes = json.loads((real_data / "published-networks" / "brainbert" / "published_shapes.json").read_text())
    tensors = {key: torch.zeros(()).expand(shape) for key, shape in shapes.items()} | {POSITIONS: sinusoid_table(768)}
    monkeypatch.setattr("neurozoo.pretrained.published.weights.read_torch_file", lambda path: tensors)
    arguments = nz.import_weights("brainbert", "stft.pth").arguments
    assert [arguments[name] for name in ("width", "hidden", "depth", "heads")] == [768, 3072, 6, 12]


@pytest.mark.parametrize(
    ("changes", "fields", "message"),
    [
        ({"transformer.layers.1.norm2.bias": None}, {}, "Missing: transformer.layers.1.norm2.bias"),
        ({"spec_prediction_head.output.bias": None}, {}, "Missing: spec_prediction_head.output.bias"),
        ({"head.weight": torch.ones(1)}, {}, "Unexpected: head.weight"),
        ({"input_encoding.in_proj.bias": torch.ones(3)}, {}, r"in_proj.bias is \(3,\) and not \(12,\)"),
        ({"input_encoding.in_proj.bias": torch.ones(12) / 0}, {}, "NaN, infinite"),
        ({POSITIONS: torch.ones(1, 9, 12)}, {}, "not the table of sinusoids"),
        ({}, {"encoder_num_layers": 3}, "encoder_num_layers as 3"),
        ({}, {"layer_activation": "relu"}, "'gelu' is needed"),
        ({}, {"nhead": 5}, "among 5"),
        ({}, {"nhead": "${heads}"}, "Give 'heads'"),
    ],
)
def test_loading_is_strict(tmp_path, changes, fields, message):
    weights = {key: value for key, value in (random_weights() | changes).items() if value is not None}
    with pytest.raises(nz.NeurozooError, match=f"stft.pth .*{message}"):
        nz.import_weights("brainbert", write_file(tmp_path / "stft.pth", weights, **{"nhead": 3} | fields))


def test_names_and_options_are_checked(published):
    with pytest.raises(nz.NeurozooError, match="Did you mean 'brainbert'"):
        nz.import_weights("brainbart", published)
    with pytest.raises(nz.NeurozooError, match="Did you mean 'n_classes'"):
        nz.import_weights("brainbert", published, classes=3)
    with pytest.raises(nz.NeurozooError, match="3 attention heads, not 2"):
        nz.import_weights("brainbert", published, heads=2)


@pytest.mark.filterwarnings("ignore::neurozoo.NeurozooWarning")
@pytest.mark.parametrize("settings", [{"freeze": "trunk"}, {"pretrain_epochs": 1}])
def test_fine_tuning_takes_any_electrodes_and_classes(published, tmp_path, settings):
    imported = nz.import_weights("brainbert", published)
    imported.save_pretrained(tmp_path / "start")
    assert "no licence" in (tmp_path / "start" / "README.md").read_text()
    signals = np.random.default_rng(0).normal(size=(15, 4, 2048))
    trials = nz.Trials(signals, 2048.0, {"word": list("abc") * 5})
    split = nz.Split(np.arange(9), np.arange(9, 12), np.arange(12, 15))
    tuned = nz.create_decoder(tmp_path / "start", trials, "word", epochs=1, **settings).fit(trials, split)
    before, after = (decoder.network.embedding.weight for decoder in (imported, tuned))
    assert torch.allclose(before, after, atol=0.01) and torch.equal(before, after) == ("freeze" in settings)
    assert tuned.predict(trials).shape == (15, 3)
