"""Two CPU processes, on loopback."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import neurozoo as nz

SCRIPT = """
import json, sys
import torch
from lightning import Callback
import neurozoo as nz
from neurozoo.layers.gathering import all_pairs
from neurozoo.layers.losses import cosines, info_nce

cohort = nz.Cohort.load("data")
split = nz.make_splits(cohort, "pooled", target="word")[0]
measured = {}

class Rows(Callback):
    def on_train_batch_start(self, trainer, module, batch, number):
        measured.setdefault("rows", []).extend(batch["row"].tolist())

for name, settings in [("sacm_small", {}), ("masd_small", {}), ("mibrain_small", {"pretrain_epochs": 1})]:
    decoder = nz.create_decoder(name, cohort, target="word", epochs=1, batch_size=3, **settings)  # unseeded
    decoder.fit(cohort, split, [Rows()] * (name == "sacm_small"), devices=2, accelerator="cpu")
    measured[name] = sum(float(parameter.detach().sum()) for parameter in decoder.parameters())
decoder.trainer.test(decoder, datamodule=decoder.datamodule(cohort, split, batch_size=3), verbose=False)
hits = decoder.predict(cohort).idxmax(axis=1) == cohort.table["word"]
measured["accuracy"] = [float(decoder.trainer.callback_metrics["test_accuracy"]), hits[split.test].mean()]

# The gradient of five rows, three here and two there, against that of all five in one process.
rank = torch.distributed.get_rank()
torch.manual_seed(0)
x, y, weights = torch.randn(5, 4), torch.randn(5, 4), torch.randn(4, 4, requires_grad=True)
def gradient(rows, processes):
    a, b, match, same = all_pairs(x[rows] @ weights, y[rows], torch.arange(5)[rows], torch.eye(len(x[rows])), processes)
    return torch.autograd.grad(info_nce(cosines(a, b), match, same) + info_nce(cosines(b, a), match, same), weights)[0]
shared = gradient([slice(0, 3), slice(3, 5)][rank], 2)
torch.distributed.all_reduce(shared)
measured["gradient"] = float((shared / 2 - gradient(slice(5), 1)).abs().max())

options = {"trainer": {"devices": 2}, "accumulate": 1, "batch_size": 4, "n_candidates": 3, "val_fraction": 0.2}
folder = nz.language.post_train(["猫" * n for n in range(2, 17)], "llm", sys.argv[1], **options)
measured["llm"] = nz.language.LanguageModel.load(folder).stages
json.dump(measured, open(f"rank{rank}.json", "w"))
torch.distributed.barrier()
"""


@pytest.mark.slow
def test_one_fit_over_two_processes(qwen):
    cohort = nz.load_dataset("simulated", n_subjects=2, n_words=4, n_blocks=5, n_shafts=2, n_contacts=2, audio=True)
    cohort = nz.Cohort(
        {
            name: trials.replace(channels=cohort["sim01"].channels[:4], signals=trials.signals[:, :4])
            for name, trials in cohort.items()
        }
    )
    cohort.save("data")
    Path("fit.py").write_text(SCRIPT, encoding="utf-8")
    loopback = {"MASTER_ADDR": "127.0.0.1", "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    done = subprocess.run(
        [sys.executable, "fit.py", qwen], env=os.environ | loopback, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr[-3000:]
    first, second = (json.loads(Path(f"rank{rank}.json").read_text()) for rank in (0, 1))
    assert all(first[name] == second[name] for name in ("sacm_small", "masd_small", "mibrain_small"))
    assert sorted(first["rows"] + second["rows"]) == sorted(nz.make_splits(cohort, "pooled", target="word")[0].train)
    assert first["accuracy"][0] == second["accuracy"][0] == pytest.approx(first["accuracy"][1])
    assert first["gradient"] < 1e-6 and second["llm"] == ["translation", "ranking", "correction"]
