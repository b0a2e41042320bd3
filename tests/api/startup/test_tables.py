import json
import shutil
import sys

import pytest
from torch import nn

import neurozoo as nz
from neurozoo.api.startup import dataset_table, decoder_table, zoo_index
from neurozoo.api.startup.indexing import build_index, index_text
from neurozoo.datasets.registry import DATASETS
from neurozoo.decoders import registry


def test_the_index_of_the_zoo_is_current():
    assert zoo_index.INDEX_FILE.read_text(encoding="utf-8") == index_text(build_index()), "run `make docs`"


def test_the_index_is_dropped_when_the_zoo_changes_but_not_for_its_line_endings(tmp_path, monkeypatch):
    for folder in ("zoo", "layers", "callbacks"):
        shutil.copytree(zoo_index.PACKAGE / folder, tmp_path / folder)
    monkeypatch.setattr(zoo_index, "PACKAGE", tmp_path)
    eegnet = tmp_path / "zoo/eegnet.py"
    eegnet.write_text(eegnet.read_text(encoding="utf-8"), encoding="utf-8", newline="\r\n")
    assert zoo_index.read_index() is not None
    (tmp_path / "zoo/new.py").write_text("WIDTH = 3\n")
    assert zoo_index.read_index() is None


@pytest.mark.parametrize("damage", ["old", "cut short", "missing"])
def test_without_a_usable_index_the_table_comes_from_the_code(damage, tmp_path, monkeypatch):
    stored = json.loads(zoo_index.INDEX_FILE.read_text(encoding="utf-8"))
    monkeypatch.setattr(zoo_index, "INDEX_FILE", tmp_path / "index.json")
    monkeypatch.setattr(registry, "list_decoders", lambda: ["eegnet"])
    text = json.dumps(stored | {"code_hash": "old", "rows": {"eegnet": ["1", "", ""]}})
    if damage != "missing":
        zoo_index.INDEX_FILE.write_text(text if damage == "old" else text[:50])
    assert decoder_table.overview()[0] == ["eegnet", *stored["rows"]["eegnet"]]


def test_a_registered_decoder_is_listed(monkeypatch):
    nz.list_decoders()
    monkeypatch.setattr(registry, "_REGISTRY", dict(registry._REGISTRY))
    nz.register(lambda n_channels, n_times, n_classes: nn.Linear(n_channels, n_classes), "mine", paper="Mine")
    assert ["mine", str(16 * 11 + 11), "Mine", ""] in decoder_table.overview()


def test_the_data_sets_in_the_source_are_those_that_register_themselves(monkeypatch):
    ours = {name for name, load in DATASETS.items() if load.__module__.startswith("neurozoo.")}
    imported = [row for row in dataset_table.describe_datasets() if row[0] in ours]
    monkeypatch.delitem(sys.modules, "neurozoo.datasets.registry")
    assert dataset_table.describe_datasets() == imported


def test_a_data_set_that_is_registered_in_another_way_is_not_overlooked(tmp_path, monkeypatch):
    monkeypatch.setattr(dataset_table, "PACKAGE", tmp_path)
    (tmp_path / "datasets").mkdir()
    (tmp_path / "datasets/a.py").write_text('@register_dataset("a")\ndef load():\n    """About a."""\n')
    assert dataset_table.docstrings_in_source() == {"a": "About a."}
    (tmp_path / "datasets/b.py").write_text("for name in NAMES:\n    register_dataset(name)(load)\n")
    assert dataset_table.docstrings_in_source() is None
