import functools
import gc

import pytest
import torch

import neurozoo as nz
from neurozoo.training.devices import has_bf16

NAMES = nz.list_decoders()
FULL_SIZE = [name for name in NAMES if f"{name}_small" in NAMES]

# Their layers are all alike, so one layer takes the same sizes as many do.
SHALLOW = {
    "brainbert": {"depth": 1},
    "brant": {"depths": (1, 1)},
    "medformer": {"depth": 1},
    "multiresgru": {"depth": 1},
}


@pytest.fixture
def room_for_a_large_network(monkeypatch):
    if not has_bf16(torch.device("cpu")):
        # Muon multiplies matrices in bfloat16. Where that is emulated, one step of a large network takes minutes.
        from timm.optim import muon

        in_float32 = functools.partial(muon.zeropower_via_newtonschulz, dtype=torch.float32)
        monkeypatch.setattr(muon, "zeropower_via_newtonschulz", in_float32)
    yield
    gc.collect()  # a decoder and its Trainer hold each other, and with them gigabytes


@pytest.mark.parametrize("name", [name for name in NAMES if name not in FULL_SIZE])
def test_every_small_decoder_keeps_the_contract(name, capsys):
    nz.check_decoder(name, second_device=False)  # tests/decoders/test_on_device.py has that check
    assert capsys.readouterr().out == f"{name} passes all 8 checks.\n"


@pytest.mark.slow
@pytest.mark.usefixtures("room_for_a_large_network")
@pytest.mark.parametrize("name", FULL_SIZE)
def test_every_full_size_decoder_keeps_the_contract(name, capsys):
    # At its full width, gru_ctc does not learn the six trials of noise in minutes. test_gru_ctc.py checks its output.
    nz.check_decoder(name, second_device=False, **{"width": 128} if name == "gru_ctc" else {})
    assert capsys.readouterr().out == f"{name} passes all 8 checks.\n"


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 51)])
def test_the_zoos_decoders_refuse_no_size(name, shape):
    decoder = nz.create_decoder(name, n_channels=shape[0], n_times=shape[1], n_classes=2, **SHALLOW.get(name, {}))
    with torch.no_grad():
        logits = decoder(torch.randn(2, *shape))
    frames = (logits.shape[1],) if "_ctc" in name else ()
    assert logits.shape == (2, *frames, 2) and logits.numel() and logits.isfinite().all()
