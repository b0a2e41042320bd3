"""Importing Du-IN's weights: the authors' outputs, strictness, and fine-tuning."""

from collections import OrderedDict

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

import neurozoo as nz

BLOCK = "encoder.1.xfmr_blocks.0"


def imported(weights, prefix="", **options):
    torch.save(OrderedDict((prefix + key, tensor) for key, tensor in weights.items()), "checkpoint-399.pth")
    return nz.import_weights("duin", "checkpoint-399.pth", **options)


def reference(real_data, name):
    folder = real_data / "published-networks" / name
    return load_file(folder / "weights.safetensors"), load_file(folder / "io.safetensors")


def assert_equal(actual, expected):
    torch.testing.assert_close(actual, expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("prefix", ["", "module.", "_orig_mod.", "module._orig_mod."])
def test_a_classifier_gives_the_authors_outputs(real_data, prefix):
    weights, outputs = reference(real_data, "duin_cls")
    imported(weights, prefix).save_pretrained("checkpoint")
    decoder, x = nz.load_pretrained("checkpoint"), outputs["input"].transpose(1, 2)
    assert_equal(decoder.network.patch_tokens(x), outputs["patch_tokens"])
    assert_equal(decoder.network.forward_features(x), outputs["tokens"].flatten(1))
    assert_equal(decoder(x), outputs["logits"])


def test_a_pretrained_network_gives_the_authors_tokens_at_both_lengths(real_data):
    weights, outputs = reference(real_data, "duin_mae")
    decoder, x = imported(weights, n_classes=7, n_times=800), outputs["input"].transpose(1, 2)
    assert_equal(decoder.network.patch_tokens(x), outputs["patch_tokens"])
    assert_equal(decoder.network.forward_features(x), outputs["tokens"].flatten(1))
    shorter = nz.create_decoder(decoder, n_channels=5, n_times=600, n_classes=3).eval()
    assert_equal(shorter.network.forward_features(x[..., :600]), outputs["finetune_tokens"].flatten(1))


def made_up(stage="mae", n_subjects=1):
    """Random weights in the authors' layout, for 10 channels, 2 sources and one block with 2 heads of 4."""
    layers = {"tokenizer.conv_blocks.0.0.1": (3, 2, 19), "tokenizer.conv_blocks.1.0.1": (3, 3, 3)}
    layers |= {"tokenizer.conv_blocks.2.0.1": (2, 3, 3), f"{BLOCK}.mha.proj.0": (20, 8)}
    layers |= {f"{BLOCK}.mha.W_{part}.W": (8, 20) for part in "qkv"}
    layers |= {f"{BLOCK}.mha.norm_q": (4,), f"{BLOCK}.mha.norm_k": (4,), f"{BLOCK}.norm_mha": (20,)}
    layers |= {f"{BLOCK}.ffn.fc1.0": (40, 20), f"{BLOCK}.ffn.fc2.0": (20, 40), f"{BLOCK}.norm_ffn": (20,)}
    shapes = {"subj_block.subj_layer.W.weight": (20, n_subjects), "subj_block.subj_layer.B.weight": (2, n_subjects)}
    for name, shape in layers.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    for number, maps in enumerate([3, 3, 2]):
        for kind in ("weight", "bias", "running_mean", "running_var"):
            shapes[f"tokenizer.conv_blocks.{number}.1.1.{kind}"] = (maps,)
    shapes["emb_time.time_encodings"] = (40, 20)
    if stage == "mae":
        shapes |= {"mask_emb": (20,), "cls_block.cls_head.0.0.weight": (6, 20), "cls_block.cls_head.0.0.bias": (6,)}
    else:
        shapes |= {"vq_block.counts": (6,), "decoder.1.weight": (4, 20), "de_subj_block.subj_layer.W.weight": (20, 1)}
    weights = {key: torch.rand(shape) if "var" in key else torch.randn(shape) / 3 for key, shape in shapes.items()}
    return weights | {f"{BLOCK}.mha.attention.scale": torch.tensor(0.5)}


def word_trials(n_channels=10, n_times=3000, sfreq=1000.0):
    signals = 4e-5 * np.random.default_rng(0).standard_normal((12, n_channels, n_times))
    names = [f"SM{n_channels - place}" for place in range(n_channels)]
    return nz.Trials(signals, sfreq, {"word": ["你", "我"] * 6}, names)


@pytest.mark.parametrize("stage", ["mae", "vqvae"])
def test_fine_tuning_starts_from_the_files_trunk_and_a_head_of_its_own(stage):
    weights, trials = made_up(stage), word_trials()
    decoder = imported(weights)
    assert (decoder.task.n_channels, decoder.task.n_times, decoder.n_classes) == (10, 3000, 61)
    assert (decoder.task.sfreq, decoder.config.scaling, decoder.is_untrained()) == (1000, "zscore", True)
    torch.testing.assert_close(imported(weights).state_dict(), decoder.state_dict())
    decoder.save_pretrained("checkpoint")
    first, second = (nz.create_decoder("checkpoint", trials, "word") for _ in range(2))
    assert first.task.channels == trials.channel_names and all(p.requires_grad for p in first.parameters())
    assert_equal(first.network.projection.weight, weights["subj_block.subj_layer.W.weight"].view(10, 2).T)
    assert_equal(first.network.tokenizer[4].running_var, weights["tokenizer.conv_blocks.1.1.1.running_var"])
    assert_equal(first.network.blocks[0].attention.key.weight, weights[f"{BLOCK}.mha.W_k.W.weight"])
    assert not torch.equal(first.network.head[0].weight, second.network.head[0].weight)


def test_the_imported_decoder_can_be_fitted_as_it_is():
    trials, decoder = word_trials(), imported(made_up(), n_classes=2)
    decoder.fit(trials, nz.make_splits(trials, target="word", folds=2)[0], max_epochs=1)
    assert decoder.scaler(torch.tensor(trials.signals)).std().item() == pytest.approx(1, abs=0.05)
    assert sorted(decoder.predict(trials).columns) == ["你", "我"]


@pytest.mark.slow
def test_a_recipe_starts_from_it_with_trials_of_another_length():
    weights = made_up()
    imported(weights, n_times=4000).save_pretrained("weights")
    entry = {"name": "weights", "epochs": 1, "freeze": "trunk"}
    nz.benchmark([entry], word_trials(), "word", out="sweep", folds=2, max_folds=1, keep_checkpoints=True)
    tuned = nz.load_pretrained(nz.read_checkpoints("sweep")["path"][0])
    assert tuned.network.head[0].in_features == 30 * 20
    assert_equal(tuned.network.blocks[0].mlp[0].weight, weights[f"{BLOCK}.ffn.fc1.0.weight"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"n_channels": 12}, "has 10 channels and these trials have 12"), ({"sfreq": 500}, "1000 Hz")],
)
def test_trials_that_do_not_suit_the_weights_bring_a_warning(changes, message):
    with pytest.warns(UserWarning, match=message):
        nz.create_decoder(imported(made_up()), word_trials(n_times=100, **changes), "word")


def test_one_of_several_subjects_must_be_chosen():
    weights = made_up(n_subjects=3)
    assert_equal(imported(weights, subject=2).network.projection.bias, weights["subj_block.subj_layer.B.weight"][:, 2])
    for options in ({}, {"subject": 3}):
        with pytest.raises(nz.NeurozooError, match="'subject' from 0 to 2"):
            imported(weights, **options)


@pytest.mark.parametrize(
    ("key", "tensor", "message"),
    [
        (f"{BLOCK}.mha.norm_k.bias", None, "Missing: encoder.*norm_k.bias"),
        ("subj_block.subj_layer.W.weight", None, "Missing: subj_block"),
        ("subj_block.subj_layer.W.weight", torch.ones(1, 1), "0 for n_channels"),
        ("encoder.2.weight", torch.ones(2), "Unexpected: encoder.2.weight"),
        ("adapter.weight", torch.ones(2), "Unexpected: adapter.weight"),
        (f"{BLOCK}.ffn.fc1.0.bias", torch.ones(41), r"fc1.0.bias is \(41,\) and not \(40,\)"),
        (f"{BLOCK}.mha.attention.scale", torch.tensor(1.0), "other values: .*scale"),
    ],
)
def test_a_file_that_differs_is_refused(key, tensor, message):
    weights = {name: value for name, value in (made_up() | {key: tensor}).items() if value is not None}
    with pytest.raises(nz.NeurozooError, match=f"checkpoint-399.pth.*{message}"):
        imported(weights)


def test_a_classifier_keeps_its_own_sizes(real_data):
    weights, _ = reference(real_data, "duin_cls")
    assert imported(weights, n_classes=7).task.n_times == 600
    with pytest.raises(nz.NeurozooError, match="n_classes=7, not 61"):
        imported(weights, n_classes=61)
