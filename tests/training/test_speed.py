import pytest
import torch

import neurozoo as nz
from neurozoo.training import speed

CPU = torch.device("cpu")


@pytest.mark.parametrize("hardware", [True, False])
def test_the_choice_follows_the_machine_the_network_and_the_user(monkeypatch, hardware):
    monkeypatch.setattr(speed, "has_bf16", lambda device: hardware)

    def chosen(name, **settings):
        return nz.create_decoder(name, n_channels=2, n_times=32, n_classes=2, **settings).speed(CPU)

    assert chosen("duin").precision == ("bf16" if hardware else "float32")
    assert chosen("eegnet") == chosen("duin", precision="float32") == speed.Speed("float32", "contiguous", False)
    assert chosen("eegnet", precision="bf16", compile=True) == speed.Speed("bf16", "contiguous", True)


def test_bf16_and_channels_last_learn_and_leave_a_plain_network(trials, split):
    options = {"precision": "bf16", "memory_format": "channels_last", "epochs": 25, "callbacks": False}
    decoder, seen = nz.create_decoder("neurosketch_small", trials, target="label", **options), set()
    layer = decoder.network.stem[1][0]
    layer.register_forward_hook(lambda conv, _, out: seen.add((conv.training, out.dtype, conv.weight.is_contiguous())))
    decoder.fit(trials, split)
    calibrating = (False, torch.float32, True)  # the calibration is fitted on the network as it will predict
    assert seen - {(False, torch.bfloat16, False)} == {(True, torch.bfloat16, False), calibrating}
    assert layer.weight.is_contiguous()
    assert (decoder.predict(trials).idxmax(axis=1) == trials.table["label"])[split.test].mean() > 0.8


@pytest.mark.slow
def test_compiling_lasts_for_the_fit_alone(trials, split, monkeypatch):
    graphs, compile_ = [], torch.compile
    monkeypatch.setattr(
        torch,
        "compile",
        lambda forward, **options: compile_(forward, backend=lambda graph, _: graphs.append(graph) or graph, **options),
    )
    decoder = nz.create_decoder("moderntcn_small", trials, target="label", epochs=1, compile=True).fit(trials, split)
    assert graphs and "forward_features" not in vars(decoder.network)


def test_moderntcn_in_bf16_is_the_same_network():
    network, x = (
        nz.create_decoder("moderntcn_small", n_channels=3, n_times=90, n_classes=4, mlp_ratio=2).eval(),
        torch.randn(5, 3, 90),
    )
    with torch.autocast("cpu", torch.bfloat16):
        in_bf16 = network.network.forward_features(x)
    assert torch.allclose(in_bf16.float(), network.network.forward_features(x), atol=0.01)


@pytest.mark.slow
def test_every_fit_of_a_long_sweep_is_compiled(monkeypatch):
    class Network(torch.nn.Module):
        def forward(self, x):
            return x + 1

    graphs, compile_ = [], torch.compile
    monkeypatch.setattr(
        torch,
        "compile",
        lambda forward, **options: compile_(forward, backend=lambda graph, _: graphs.append(graph) or graph, **options),
    )
    for n_channels in range(2, 12):
        with speed.Speed("float32", "contiguous", True).applied_to([network := Network()]):
            network(torch.zeros(n_channels))
    assert len(graphs) == 10
