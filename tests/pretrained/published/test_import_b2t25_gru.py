import json

import numpy as np
import pytest
import torch
import yaml
from safetensors.torch import load_file
from scipy.special import expit, softmax

import neurozoo as nz

DAYS = [f"t15.2023.08.{day:02}" for day in range(1, 13)]


def random_weights(n_features=3, width=5, patch=6, n_days=12):
    shapes = {"h0": (1, 1, width), "out.weight": (41, width), "out.bias": (41,)}
    for day in sorted(map(str, range(n_days))):
        shapes |= {f"day_weights.{day}": (n_features, n_features), f"day_biases.{day}": (1, n_features)}
    for n, inputs in enumerate([patch * n_features, width]):
        shapes |= {f"gru.weight_ih_l{n}": (3 * width, inputs), f"gru.weight_hh_l{n}": (3 * width, width)}
        shapes |= {f"gru.bias_ih_l{n}": (3 * width,), f"gru.bias_hh_l{n}": (3 * width,)}
    random = torch.Generator().manual_seed(0)
    return {key: torch.randn(shape, generator=random) * 0.5 for key, shape in shapes.items()}


def reference(weights, x, day, patch=6, stride=4):
    """The logits of one trial of (bins, features), step by step in NumPy."""
    w, taps = {key: value.double().numpy() for key, value in weights.items()}, np.exp(-(np.arange(-4, 5) ** 2) / 8)
    x = np.stack([np.convolve(feature, taps / taps.sum(), "valid") for feature in x.T], 1)
    x = x @ w[f"day_weights.{day}"] + w[f"day_biases.{day}"]
    frames = [(x / (1 + abs(x)))[start : start + patch].ravel() for start in range(0, len(x) - patch + 1, stride)]
    for n in range(2):
        states = [w["h0"].ravel()]
        for frame in frames:
            fed = np.split(w[f"gru.weight_ih_l{n}"] @ frame + w[f"gru.bias_ih_l{n}"], 3)
            kept = np.split(w[f"gru.weight_hh_l{n}"] @ states[-1] + w[f"gru.bias_hh_l{n}"], 3)
            reset, update = expit(fed[0] + kept[0]), expit(fed[1] + kept[1])
            states.append(update * states[-1] + (1 - update) * np.tanh(fed[2] + reset * kept[2]))
        frames = states[1:]
    return np.array(frames) @ w["out.weight"].T + w["out.bias"]


def write_files(folder, weights, prefix="_orig_mod.", days=DAYS, encoding="utf-8", **model):
    state = {prefix + key: value for key, value in weights.items()}
    torch.save({"model_state_dict": state, "val_PER": 0.1, "val_loss": np.float64(2)}, folder / "best_checkpoint")
    if days:
        (folder / "args.yaml").write_text(yaml.safe_dump({"model": model, "dataset": {"sessions": days}}), encoding)
    return folder / "best_checkpoint"


@pytest.mark.parametrize(
    ("prefix", "stride", "encoding"),
    [("", 4, "utf-8"), ("_orig_mod.", 3, "utf-16"), ("module._orig_mod.", 4, "utf-8-sig")],
)
def test_each_day_follows_the_authors_steps(tmp_path, prefix, stride, encoding):
    path = write_files(tmp_path, weights := random_weights(), prefix, DAYS[::-1], encoding, patch_stride=stride)
    nz.import_weights("brain_to_text_25", path).save_pretrained(tmp_path / "out")
    signals = [np.random.default_rng(length).normal(1, 2, (3, length)) for length in (30, 41, 14)]
    trials = nz.Trials(signals, 50.0, {"session": ["2023-08-12", "2023-08-10", "2023-08-02"]})
    emissions = nz.load_pretrained(tmp_path / "out").emissions(trials)
    for frames, x, day in zip(emissions, signals, (0, 2, 10), strict=True):
        np.testing.assert_allclose(frames, softmax(reference(weights, x.T, day, stride=stride), 1), atol=1e-5)


def test_it_gives_the_authors_outputs_after_the_command(real_data, tmp_path, cli):
    folder = real_data / "published-networks" / "b2t25_gru"
    path = write_files(tmp_path, load_file(folder / "weights.safetensors"), prefix="")
    cli("import", "b2t25_gru", path, "--out", tmp_path / "out")
    expected = load_file(folder / "io.safetensors")
    logits = nz.load_pretrained(tmp_path / "out")(expected["input"].mT, session=expected["day_index"].long())
    torch.testing.assert_close(logits, expected["logits"], atol=1e-4, rtol=0)


@pytest.mark.slow
def test_the_published_sizes_import(real_data, monkeypatch, tmp_path):
    shapes = json.loads((real_data / "published-networks" / "b2t25_gru" / "published_shapes.json").read_text())
    tensors = {key: torch.zeros(()).expand(shape) for key, shape in shapes.items()}
    monkeypatch.setattr("neurozoo.pretrained.published.weights.read_torch_file", lambda path: tensors)
    with pytest.warns(nz.NeurozooWarning, match="called 0 to 44"):
        decoder = nz.import_weights("b2t25_gru", tmp_path / "best_checkpoint")
    assert [decoder.arguments[name] for name in ("width", "depth", "patch", "stride")] == [768, 5, 14, 4]
    assert decoder.task.channels[255:257] == ["tx256", "sbp1"]


def test_the_days_can_be_named_by_the_data_folder(tmp_path):
    for day in DAYS:
        (tmp_path / "hdf5_data_final" / day).mkdir(parents=True)
    decoder = nz.import_weights("b2t25_gru", write_files(tmp_path, random_weights(), days=None), sessions=str(tmp_path))
    assert decoder.task.sentences.sessions == [f"2023-08-{day:02}" for day in range(1, 13)]


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"day_biases.10": None}, {}, "Missing: day_biases.10"),
        ({"day_weights.4": None}, {}, "Missing: day_weights.4"),
        ({"gru.weight_ih_l0_reverse": torch.ones(1)}, {}, "Unexpected: gru.weight_ih_l0_reverse"),
        ({"out.bias": torch.ones(40)}, {}, r"out.bias is \(40,\) and not \(41,\)"),
        ({"h0": "text"}, {}, "h0 is a value of type str"),
        ({}, {"days": DAYS[1:]}, "12 days, but .*args.yaml lists 11"),
        ({}, {"days": "all"}, "a list of names"),
        ({}, {"n_layers": 5}, "n_layers to be 2"),
        ({}, {"patch_stride": 0}, "above 0"),
    ],
)
def test_loading_is_strict(tmp_path, changes, settings, message):
    weights = {key: value for key, value in (random_weights() | changes).items() if value is not None}
    with pytest.raises(nz.NeurozooError, match=message):
        nz.import_weights("b2t25_gru", write_files(tmp_path, weights, **settings))
