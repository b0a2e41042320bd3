"""The stand-in GPU itself, and what `check_decoder` makes of a user's network on it."""

import threading

import pytest
import torch
from torch import nn
from torch.nn import functional as F
from torch.utils.checkpoint import checkpoint

import neurozoo as nz
from neurozoo.decoders.contract.second_device import DeviceError, second_device
from neurozoo.layers.host_copies import changed, on_host, uploaded


@pytest.mark.parametrize(
    "call",
    [
        lambda x: x + torch.ones(3),
        lambda x: torch.cat([x, torch.ones(2, 3)]),
        lambda x: nn.Linear(3, 1)(x),
        lambda x: x.numpy(),
        lambda x: x.type(torch.FloatTensor) * x,
        lambda x: torch.ones(4)[x[0].long()],
        lambda x: torch.arange(x.max() * 3) < x,
        lambda x: torch.rand(3, device=x.device, generator=torch.Generator()),
        lambda x: nn.GRU(3, 2).to(x.device)(x, torch.zeros(1, 2)),
        lambda x: nn.utils.rnn.pack_padded_sequence(x, x[0].long()),
    ],
)
def test_it_refuses_what_cuda_refuses(call):
    with second_device() as gpu, pytest.raises(DeviceError, match=r"test_second_device\.py:\d+"):
        call(torch.ones(2, 3, device=gpu.device))


class Doubling(torch.autograd.Function):
    @staticmethod
    def forward(context, x):
        return x * 2

    @staticmethod
    def backward(context, gradient):
        return gradient * 2


@pytest.mark.filterwarnings("ignore:.*torch.jit")
@pytest.mark.parametrize(
    "call",
    [
        lambda x: x * torch.tensor(2.0),
        lambda x: x[torch.tensor([1, 0])],
        lambda x: torch.ones(3).type_as(x) + torch.ones(3).to(x) + torch.ones(3).type(x.type()),
        lambda x: torch.ones(3).cuda(x.get_device()) if x.is_cuda else torch.ones(3),
        lambda x: x.new_tensor([1, 2, 3]) + x.new(3).zero_() + torch.as_tensor([1, 2, 3], device=x.device),
        lambda x: torch.rand(3, device=x.device, generator=torch.Generator(x.device)),
        lambda x: nn.LSTM(3, 3).to(x.device)(x)[0],
        lambda x: torch.vmap(torch.sin)(x),
        lambda x: torch.jit.CompilationUnit("def f(x):\n    return x * 2\n").f(x),
        lambda x: checkpoint(torch.sin, x, use_reentrant=False),
        lambda x: torch.sparse.mm(torch.eye(2).to_sparse().to(x.device), x),
        lambda x: torch.distributions.Normal(x, 1.0).rsample(),
        Doubling.apply,
    ],
)
def test_it_runs_what_cuda_runs(call):
    with second_device() as gpu:
        x = torch.ones(2, 3, device=gpu.device, requires_grad=True)
        result = call(x)
        (result * x).sum().backward()
        assert result.device == x.grad.device == gpu.device


@pytest.mark.parametrize(
    ("call", "count"),
    [
        (lambda x: x.sum().item(), 1),
        (lambda x: bool(x.any()), 1),
        (lambda x: x.cpu().tolist(), 1),
        (lambda x: x[x > 0], 1),
        (lambda x: x.nonzero().unique(), 2),
        (lambda x: torch.tensor([1.0], device=x.device), 1),
        (lambda x: x[[0, 1]], 1),
        (lambda x: torch.ones(3).to(x.device), 1),
        (lambda x: torch.ones(3).to(x.device, non_blocking=True), 0),
        (lambda x: torch.where(x > 0, x, 0).masked_fill(x < 0, 1)[:2], 0),
    ],
)
def test_it_counts_waits(call, count):
    with second_device() as gpu:
        call(torch.ones(3, device=gpu.device))
    assert (gpu.waits + gpu.uploads).total() == count


def test_a_host_copy_saves_the_wait_and_is_never_stale():
    with second_device() as gpu:
        lengths = changed(uploaded(torch.tensor([3, 5]), gpu.device), lambda values: values + 1)
        assert lengths.device == gpu.device and on_host(lengths).tolist() == [4, 6]
        assert not gpu.waits + gpu.uploads
        lengths[:1] -= 2
        assert on_host(lengths).tolist() == [2, 6]


def network_with(change):
    class Network(nn.Module):
        def __init__(self, n_channels, n_times, n_classes):
            super().__init__()
            self.head, self.window = nn.Linear(n_channels * n_times, n_classes), torch.ones(n_times)

        def forward(self, x):
            return self.head(change(self, x).flatten(1))

    return Network


def in_a_thread(x):
    """Correct on a GPU, but the stand-in exists in one thread only."""
    device, made = x.device, []

    def make():
        try:
            made.append(torch.ones(x.shape[-1], device=device))
        except RuntimeError:
            made.append(None)

    (thread := threading.Thread(target=make)).start()
    thread.join()
    return x * made[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net, x: x + torch.zeros(x.shape), r"`add` gets one tensor .*test_second_device\.py:\d+.*x\.device"),
        (lambda net, x: x * net.window, "`mul` gets one tensor .*register_buffer"),
        (lambda net, x: in_a_thread(x) * net.window, "a tensor stays on the CPU"),
    ],
)
def test_a_tensor_left_on_the_cpu_is_named_and_torch_is_left_as_it_was(change, message):
    def state():
        modes = torch._C._len_torch_function_stack()
        return torch.Generator, hasattr(torch, "ipu"), torch._C.ScriptFunction.__call__, modes

    before = state()
    with pytest.raises(nz.NeurozooError, match=f"contract.\n- On a GPU: {message}"):
        nz.check_decoder(network_with(change))
    assert state() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net, x: x.double().float(), "uses float64"),
        (lambda net, x: x + F.adaptive_avg_pool1d(x, 3)[..., :1], "may not have: `adaptive_avg_pool1d`"),
        (lambda net, x: in_a_thread(x), "stand-in GPU cannot run.*Only its forward pass"),
    ],
)
def test_a_network_that_cuda_can_run_gets_only_a_warning(change, message):
    with pytest.warns(UserWarning, match=message):
        nz.check_decoder(network_with(change), verbose=False)


def test_a_wait_is_pointed_out(capsys):
    nz.check_decoder(network_with(lambda net, x: x * net.window.to(x.device)))
    passed, advice = capsys.readouterr().out.splitlines()
    assert passed.endswith("passes all 9 checks.") and "`to` at" in advice
