import socket
import sys

import pytest
import torch

import neurozoo as nz


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_braindecode_models(make_trials):
    pytest.importorskip("braindecode")
    decoders = [{"name": "braindecode:EEGNet", "F1": 4, "F2": 8}, "braindecode:ShallowFBCSPNet"]
    results = nz.benchmark(decoders, make_trials(n_times=128), max_folds=1, epochs=40, lr=0.01, progress=False)
    assert len(board := nz.leaderboard(results)) == 2 and board["mean"].min() > 0.8
    with pytest.raises(nz.NeurozooError, match="Did you mean 'drop_prob'"):
        nz.create_decoder("braindecode:EEGNet", n_channels=2, n_times=128, n_classes=2, drop_prop=0.1)


def test_a_braindecode_model_cannot_download_as_it_is_built(monkeypatch):
    models = pytest.importorskip("braindecode.models.util").models_dict
    look_up = socket.getaddrinfo
    with socket.create_server(("127.0.0.1", 0)) as server:

        class Fetching(torch.nn.Module):
            def __init__(self, n_chans):
                socket.create_connection(server.getsockname()).close()

        monkeypatch.setitem(models, "Fetching", Fetching)
        with pytest.raises(nz.NeurozooError, match=r"Fetching cannot be built.*downloads nothing unasked"):
            nz.create_decoder("braindecode:Fetching", n_channels=2, n_times=128, n_classes=2)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert socket.getaddrinfo is look_up


def test_without_braindecode_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "braindecode.models.util", None)
    with pytest.raises(nz.NeurozooError, match=r"neurozoo\[braindecode\]"):
        nz.create_decoder("braindecode:EEGNet", n_channels=2, n_times=128, n_classes=2)
