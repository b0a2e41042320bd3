import json
from pathlib import Path

import pytest
import torch

import neurozoo as nz
from neurozoo.api import train as training
from neurozoo.sweep.audit.findings import Finding
from neurozoo.sweep.planning import auditing


@pytest.fixture
def audits(trials, monkeypatch):
    trials.save("data")
    calls = []
    monkeypatch.setattr(auditing, "audit", lambda folds: calls.append(folds) or [Finding("order", "all", "Planted.")])
    return calls


def train(decoder="linear", **options):
    return training.train("data", Path("out"), decoder=decoder, settings={"target": "label"}, **options)


@pytest.mark.parametrize("score", [True, False])
def test_the_audit_is_done_once_and_reaches_the_user_and_the_card(audits, score):
    with pytest.warns(UserWarning, match="Planted") as warned:
        scores = train(score=score)
    assert len(audits) == sum("Planted" in str(warning.message) for warning in warned) == 1 and bool(scores) == score
    assert "Audit of order: Planted." in json.dumps(json.loads(Path("out/checkpoint.json").read_bytes()))


def test_a_later_task_of_srun_only_shares_the_fit(audits, monkeypatch):
    monkeypatch.setenv("SLURM_PROCID", "1")
    fits = []
    monkeypatch.setattr(training, "fit_decoder", lambda run, device, **options: fits.append(options["devices"]))
    with pytest.warns(UserWarning, match="saves nothing"):
        assert train() == {}
    assert train("eegnet", devices=2, device="cpu") == {}
    assert fits == [2] and not audits and not list(Path().glob("out*"))


def test_devices_that_cannot_be_used_are_refused_before_the_scoring(audits, monkeypatch):
    with pytest.raises(nz.NeurozooError, match="Use one device"):
        train(devices=2, device="cpu")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    with pytest.raises(nz.NeurozooError, match="--devices is 3"):
        train("eegnet", devices=3)
    assert not audits
