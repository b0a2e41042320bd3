import getpass
import platform
from pathlib import Path

import pytest
import torch

from neurozoo.api import doctor, trial_fit
from neurozoo.decoders.base import BaseDecoder


@pytest.fixture(autouse=True)
def only_a_cpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.mps, "is_available", lambda: False)


@pytest.mark.slow
def test_every_kind_is_fitted_on_a_cpu(cli, monkeypatch):
    monkeypatch.setattr("neurozoo.training.devices.has_bf16", lambda device: True)
    status, printed = cli("doctor")
    assert status == 0 and printed.count(": OK.") == len(doctor.DECODERS) + 1, printed
    assert "No GPU was found" in printed and f"torch {torch.__version__.partition('+')[0]}" in printed


def test_a_failure_names_nobody_and_the_other_checks_go_on(cli, monkeypatch):
    def fit(name, device, precision):
        if name == "linear":
            raise OSError(
                r"'C:\Users\Mei Lin\patient 7\a.dll', '/data/ward 3/b.so' and \\server\share\c.npy"
                f"\nin {Path.home()}\nfor MLin on node17.hospital.example, or node17"
            )
        return float("nan") if name == "sacm_small" else 0.0

    for model in ("openai--whisper-tiny", "mlin--patient-7"):
        (folder := Path("hub", f"models--{model}", "snapshots", "1")).mkdir(parents=True)
        (folder / "config.json").touch()
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", "hub")
    monkeypatch.setattr(trial_fit, "difference_from_cpu", fit)
    monkeypatch.setattr(getpass, "getuser", lambda: "mlin")
    monkeypatch.setattr(platform, "node", lambda: "node17.hospital.example")
    status, printed = cli("doctor")
    assert status == 1 and "2 of the checks failed" in printed and "gru_ctc_small (sentences, recurrent): OK" in printed
    assert all(kept in printed for kept in ("OSError", "a.dll", "b.so", "openai/whisper-tiny, 1 not named"))
    for private in ("Mei", "MLin", "mlin", "patient", "ward", "server", "node17", "hospital", str(Path.home())):
        assert private not in printed


def test_a_device_that_computes_wrongly_is_noticed(monkeypatch):
    def copy_with_other_scaling(decoder, copy_on_cpu=BaseDecoder.copy_on_cpu):
        copy = copy_on_cpu(decoder)
        copy.scaler.spread *= 1.2
        return copy

    cpu = torch.device("cpu")
    assert trial_fit.difference_from_cpu("eegnet", cpu, "float32") == 0
    monkeypatch.setattr(BaseDecoder, "copy_on_cpu", copy_with_other_scaling)
    assert trial_fit.difference_from_cpu("eegnet", cpu, "float32") > trial_fit.tolerance(
        torch.device("cuda"), "float32"
    )


def test_each_line_comes_before_the_next_check_runs(monkeypatch):
    fits = []
    monkeypatch.setattr(trial_fit, "difference_from_cpu", lambda name, *_: fits.append(name) or 0.0)
    next(line for line in doctor.examine() if line.topic.startswith("eegnet"))
    assert fits == ["eegnet"]


def test_a_missing_or_misspelt_device(cli):
    status, printed = cli("doctor", "--device", "cuda")
    assert status == 1 and "finds no cuda device" in printed
    assert cli("doctor", "--device", "cdua")[0] == 2
