import json
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import neurozoo as nz


@pytest.mark.parametrize("suffix", ["onnx", "pt2"])
def test_an_exported_file_predicts_as_the_decoder_does(cli, trials, split, suffix):
    decoder = nz.create_decoder("eegnet", trials, target=["label", "odd"], epochs=2, callbacks=["tta"]).fit(
        trials, split
    )
    decoder.save_pretrained("saved")
    assert cli("export", "saved", "--out", f"exported.{suffix}")[0] == 0
    if suffix == "onnx":
        session = pytest.importorskip("onnxruntime").InferenceSession(
            "exported.onnx", providers=["CPUExecutionProvider"]
        )
        output, metadata = (
            session.run(None, {"signals": trials.signals})[0],
            session.get_modelmeta().custom_metadata_map,
        )
    else:
        metadata = {"neurozoo.json": ""}
        output = torch.export.load("exported.pt2", extra_files=metadata).module()(torch.from_numpy(trials.signals))
    np.testing.assert_allclose(output, decoder.predict(trials), atol=1e-5)
    assert json.loads(metadata["neurozoo.json"])["channels"] == trials.channel_names


@pytest.mark.slow
@pytest.mark.filterwarnings("error::neurozoo.NeurozooWarning", "ignore:.*has not been trained")
@pytest.mark.parametrize(
    "name",
    ["linear", *(name for name in nz.list_decoders() if name.endswith(("_small", "_shared")) and "_ctc" not in name)],
)
def test_every_architecture_exports(name):
    suffix = "onnx" if name in ("brant_small", "linear", "mibrain_shared") else "pt2"  # ONNX starts from the same trace
    assert nz.export(nz.create_decoder(name, n_channels=4, n_times=70, n_classes=3), f"exported.{suffix}") < 1e-4


def test_a_network_that_fixes_its_batch_size_takes_one_trial():
    class Counting(nn.Linear):
        def __init__(self, n_channels, n_times, n_classes):
            super().__init__(n_channels * n_times, n_classes)

        def forward(self, x):
            return super().forward(x.view(len(x), -1))

    with pytest.warns(nz.NeurozooWarning, match="one trial at a time"):
        nz.export(nz.create_decoder(Counting, n_channels=4, n_times=9, n_classes=3), "exported.pt2")


def test_a_file_that_differs_is_not_kept():
    class Moody(nn.Linear):
        def __init__(self, n_channels, n_times, n_classes):
            super().__init__(n_channels, n_classes)

        def forward(self, x):
            return super().forward(x[..., 0]) * (1 + torch.compiler.is_exporting())

    with pytest.raises(nz.NeurozooError, match="differs by"):
        nz.export(nz.create_decoder(Moody, n_channels=4, n_times=9, n_classes=3), "exported.pt2")
    assert not list(Path().iterdir())
