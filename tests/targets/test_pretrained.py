import json
from pathlib import Path, PureWindowsPath

import huggingface_hub
import pytest

from neurozoo.errors import NeurozooError
from neurozoo.targets import pretrained
from neurozoo.targets.pretrained import model_folder

COMMIT = "a" * 40


@pytest.fixture
def snapshot(tmp_path, monkeypatch):
    """The sharded model `lab/model` in the hub's cache, as transformers leaves it: its listed README is absent."""
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr(pretrained, "_fetched", {})
    shards = {"first": "model-1.safetensors", "second": "model-2.safetensors"}
    names = ["config.json", "tokenizer.json", *shards.values()]
    listing = {name: {"size": 2, "blob_id": COMMIT} for name in [*names, "README.md"]}
    files = {f"snapshots/{COMMIT}/{name}": "{}" for name in names} | {
        f"snapshots/{COMMIT}/model.safetensors.index.json": json.dumps({"weight_map": shards}),
        f"trees/{COMMIT}.json": json.dumps({"format_version": 1, "files": listing}),
        "refs/main": COMMIT,
    }
    repository = tmp_path / "hub" / "models--lab--model"
    for name, text in files.items():
        (repository / name).parent.mkdir(parents=True, exist_ok=True)
        (repository / name).write_text(text, encoding="utf-8")
    return repository / "snapshots" / COMMIT


@pytest.fixture
def asked(snapshot, monkeypatch):
    models = []
    monkeypatch.setattr(huggingface_hub, "snapshot_download", lambda model, **_: models.append(model) or str(snapshot))
    return models


@pytest.mark.parametrize("download", [False, True])  # the tests are offline, so the download fails
def test_a_cached_model_needs_only_the_files_that_are_read(snapshot, download):
    assert model_folder("lab/model", download).samefile(snapshot)


@pytest.mark.parametrize(("absent", "part"), [("model-2.safetensors", "weights"), ("tokenizer.json", "tokenizer")])
def test_what_the_cache_lacks_is_named(snapshot, absent, part):
    (snapshot / absent).unlink()
    with pytest.raises(NeurozooError, match=f"lab/model is not on this machine. .* lacks .*the {part}"):
        model_folder("lab/model", False)
    with pytest.raises(NeurozooError, match="could not be downloaded"):
        model_folder("lab/model", True)


def test_the_hub_is_asked_once_and_only_with_download(snapshot, asked):
    assert model_folder("lab/model", False).samefile(snapshot) and not asked
    assert [model_folder("lab/model", True) for _ in range(3)] == [snapshot] * 3 and asked == ["lab/model"]


@pytest.mark.parametrize(
    "name",
    [
        Path("./correction"),
        str(PureWindowsPath("my_llm/correction")),
        r"Q:\models\qwen",
        "Q:/qwen",
        "my models/qwen",
        "my_llm/",
        "模型/qwen",
        "~nobody-here/qwen",
        "x" * 300,
    ],
    ids=lambda name: str(name)[:20],
)
def test_what_can_only_be_a_folder_is_not_sent_to_the_hub(asked, name):
    with pytest.raises(NeurozooError, match=r"The model folder .* does not exist"):
        model_folder(name, True)
    assert not asked


def test_a_mistyped_folder_and_a_file_are_explained(snapshot):
    with pytest.raises(NeurozooError, match=r"No such folder exists in .*hf download my_llm/correction"):
        model_folder("my_llm/correction", False)
    with pytest.raises(NeurozooError, match=r"is a file\. Give the model's folder"):
        model_folder(snapshot / "config.json", False)
