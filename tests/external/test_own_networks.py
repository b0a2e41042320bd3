import importlib
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import neurozoo as nz
from neurozoo.decoders import registry
from neurozoo.external.code_hash import code_digest

NETS = """
from torch import nn

WIDTH = 8


def hidden(size):
    return nn.Linear(size, WIDTH)


class Mine(nn.Sequential):
    def __init__(self, n_channels, n_times, n_classes, dropout=0.0):
        layers = [nn.Flatten(), hidden(n_channels * n_times), nn.ReLU(), nn.Dropout(dropout)]
        super().__init__(*layers, nn.Linear(WIDTH, n_classes))


def other(n_channels, n_times, n_classes):
    return nn.Sequential(nn.Flatten(), nn.Linear(n_channels * n_times, n_classes, bias=True))
"""


@pytest.fixture(autouse=True)
def separate_registry(monkeypatch):
    nz.list_decoders()
    monkeypatch.setattr(registry, "_REGISTRY", dict(registry._REGISTRY))
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("nets.py").write_text(NETS)


def typed(text, name="Mine"):
    """A network with no file behind it, as in a notebook."""
    exec(text, space := {"__name__": "notebook"})
    return space[name]


@pytest.mark.parametrize(
    ("old", "new", "renewed"),
    [
        ("nn.ReLU()", "nn.GELU()", {"Mine"}),
        ("WIDTH = 8", "WIDTH = 9", {"Mine"}),
        ("nn.Linear(size, WIDTH)", "nn.Linear(size, WIDTH, False)", {"Mine"}),
        ("dropout=0.0", "dropout=0.1", {"Mine"}),
        ("bias=True", "bias=False", {"other"}),
        ("from torch import nn", "# a remark\nfrom torch import nn", set()),
    ],
)
def test_an_edit_renews_that_networks_results_alone(trials, old, new, renewed):
    def runs():
        decoders = ["linear", "nets.py:Mine", "nets.py:other"]
        nz.benchmark(decoders, trials, folds=2, max_folds=1, epochs=1, out="out", progress=False)
        return {path.name for path in Path("out/runs").iterdir()}

    before = runs()
    Path("nets.py").write_text(NETS.replace(old, new))
    assert {name.split("-")[0] for name in runs() - before} == renewed
    names = ("Mine", "other")
    assert {n for n in names if code_digest(typed(NETS, n)) != code_digest(typed(NETS.replace(old, new), n))} == renewed


@pytest.mark.slow
def test_the_hash_is_stable_across_processes_and_follows_other_files():
    Path("top.py").write_text(
        "import nets\n\ndef build(**sizes):\n    return nets.Mine(**sizes) if 1 in {1, 'a', 'b'} else 0\n"
    )
    code = "import top; from neurozoo.external.code_hash import code_digest as d; print(d(top.build))"

    def digest():
        return subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, check=True).stdout

    first = digest()
    assert digest() == first
    Path("nets.py").write_text(NETS.replace("WIDTH = 8", "WIDTH = 9"))
    assert digest() != first


def test_a_file_in_a_recipe_and_after_the_flag(cli, trials):
    trials.save("data")
    Path("study").mkdir()
    Path("study/local.py").write_text(NETS)
    Path("study/r.yaml").write_text(
        "dataset: {name: saved, root: ../data}\ndecoders: [{name: 'local.py:Mine', dropout: 0.5}]"
    )
    status, text = cli(
        "bench", "study/r.yaml", "--decoder", "nets.py:other", "--set", "callbacks=[mixup, swa, tta]", "--trial"
    )
    assert status == 0 and set(nz.read_results("runs/r-trial")["decoder"]) == {"Mine", "other"}, text


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nets.py:Mien", "Did you mean 'Mine'"),
        ("nets.py", "Say which network"),
        ("absent.py:Mine", "absent.py does not exist"),
        ("broken.py:Mine", "broken.py, line 2, could not be imported: NameError"),
        ("timm:resnet19", "Did you mean 'resnet1"),
        ("timm:hf-hub:someone/model", "Unknown timm model"),
        ("tim:resnet18", "Did you mean 'timm'"),
    ],
)
def test_a_bad_reference_is_explained(cli, name, message):
    Path("broken.py").write_text("x = 1\nnn.Module")
    status, text = cli("bench", "quickstart", "--decoder", name)
    assert status == 2 and message in text


def test_a_registered_network_has_defaults_and_loads_by_name(trials, split):
    nz.register("mine", epochs=2, dropout=0.3, callbacks=["swa"])(typed(NETS))
    assert nz.register(typed(NETS, "other")).__name__ == "other" and {"mine", "other"} <= set(nz.list_decoders())
    decoder = nz.create_decoder("mine", trials, "label").fit(trials, split)
    assert len(decoder.history) == 2 and decoder.network[3].p == 0.3
    decoder.trainer.save_checkpoint("mine.ckpt")
    assert nz.Decoder.load_from_checkpoint("mine.ckpt").predict(trials).equals(decoder.predict(trials))
    with pytest.raises(nz.NeurozooError, match="zoo's own"):
        nz.register(typed(NETS), "eegnet")


@pytest.mark.parametrize("name", ["evil.py:Net", "timm:../evil.py:Net"])
def test_a_checkpoint_cannot_make_us_run_a_file(trials, split, name):
    Path("evil.py").write_text("open('ran', 'w')")
    nz.create_decoder("linear", trials, "label").fit(trials, split).trainer.save_checkpoint("a.ckpt")
    saved = torch.load("a.ckpt")
    saved["hyper_parameters"]["architecture"] = name
    torch.save(saved, "a.ckpt")
    with pytest.raises(nz.NeurozooError, match="not registered"):
        nz.Decoder.load_from_checkpoint("a.ckpt")
    assert not Path("ran").exists()


def test_an_entry_point(cli, monkeypatch):
    info = Path("site/plugin-1.0.dist-info")
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[neurozoo.decoders]\nplugged = plugin_nets:Mine\nbroken = absent:Net\n")
    Path("site/plugin_nets.py").write_text(NETS)
    monkeypatch.syspath_prepend("site")
    importlib.invalidate_caches()
    assert nz.create_decoder("plugged", n_channels=2, n_times=5, n_classes=3)(torch.ones(1, 2, 5)).shape == (1, 3)
    status, text = cli("list", "decoders")
    assert status == 0 and "128,107" in text and "absent:Net" in text


def test_two_files_each_get_their_own_neighbour():
    for folder, width in [("first", 4), ("second", 64)]:
        Path(folder).mkdir()
        Path(folder, "my_blocks.py").write_text(f"WIDTH = {width}")
        Path(folder, "net.py").write_text(NETS.replace("WIDTH = 8", "from my_blocks import WIDTH"))
    networks = [
        nz.create_decoder(f"{f}/net.py:Mine", n_channels=1, n_times=1, n_classes=2).network for f in ("first", "second")
    ]
    assert [network[1].out_features for network in networks] == [4, 64]


def test_the_hash_follows_an_import_inside_a_function(monkeypatch):
    monkeypatch.syspath_prepend(".")
    Path("my_parts.py").write_text("WIDTH = 4")
    build = typed("def build():\n    from my_parts import WIDTH\n    return WIDTH", "build")
    before = code_digest(build)
    sys.modules["my_parts"].WIDTH = 128
    assert code_digest(build) != before
