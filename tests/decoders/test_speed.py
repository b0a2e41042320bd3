import pytest
import torch

import neurozoo as nz
from neurozoo.layers.attention import SelfAttention
from neurozoo.layers.dropout import FastDropout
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
    layer.register_forward_hook(lambda own, inputs, output: seen.add((output.dtype, own.weight.is_contiguous())))
    decoder.fit(trials, split)
    assert seen == {(torch.bfloat16, False)} and layer.weight.is_contiguous()
    assert (decoder.predict(trials).idxmax(axis=1) == trials.table["label"])[split.test].mean() > 0.8


def test_compiling_lasts_for_the_fit_alone(trials, split, monkeypatch):
    graphs, compile_ = [], torch.compile
    monkeypatch.setattr(
        torch,
        "compile",
        lambda own, **more: compile_(own, backend=lambda graph, _: graphs.append(graph) or graph, **more),
    )
    decoder = nz.create_decoder("moderntcn_small", trials, target="label", epochs=1, compile=True).fit(trials, split)
    assert graphs and "forward_features" not in vars(decoder.network)


@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last])
def test_fast_dropout_is_dropout(layout):
    x = torch.ones(9, 31, 33, 35).contiguous(memory_format=layout).requires_grad_()
    y = FastDropout(0.3)(x)
    y.sum().backward()
    assert y.unique().tolist() == pytest.approx([0, 1 / 0.7], rel=1e-4) and torch.equal(x.grad, y)
    for axis in range(4):  # neighbours are independent
        kept = (y > 0).float()
        assert (kept * kept.roll(1, axis)).mean() == pytest.approx(0.49, abs=0.005)
    assert torch.equal(FastDropout(0.3).eval()(x), x)


def test_attention_in_bf16_is_attention():
    layer, x = SelfAttention(16, 2, dropout=1e-9), torch.randn(3, 7, 16)
    with torch.autocast("cpu", torch.bfloat16):
        own = layer(x)
    assert torch.allclose(own.float(), layer.eval()(x), atol=0.02)


def test_moderntcn_in_bf16_is_the_same_network():
    network, x = (
        nz.create_decoder("moderntcn_small", n_channels=3, n_times=90, n_classes=4, mlp_ratio=2).eval(),
        torch.randn(5, 3, 90),
    )
    with torch.autocast("cpu", torch.bfloat16):
        own = network.network.forward_features(x)
    assert torch.allclose(own.float(), network.network.forward_features(x), atol=0.01)
