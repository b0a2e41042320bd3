"""What was stored with an earlier revision of a network. neurozoo 0.1.0 wrote `revisions/duin-1`; never rewrite it."""

import shutil
from pathlib import Path

import lightning
import numpy as np
import pytest
import torch

import neurozoo as nz
from neurozoo.sweep.executors import job

SAMPLE = Path(__file__).parent / "revisions" / "duin-1"
SIZES = {"sources": 2, "patch": 8, "stride": 4, "filters": 3, "depth": 1, "heads": 2, "head_width": 3, "hidden": 16}
SETTINGS = SIZES | {"epochs": 20, "lr": 0.005}
RELEASED_PROBABILITIES = [0.527814, 0.485565, 0.5219, 0.492224]


@pytest.fixture(scope="module")
def unseen():
    return nz.Cohort.load(Path(__file__).parent / "samples" / "cohort-1")["患者/2"]


def assert_predicts_as_released(decoder, trials):
    np.testing.assert_allclose(decoder.predict(trials)["妈"][:4], RELEASED_PROBABILITIES, atol=1e-4)


def test_checkpoints_keep_their_predictions_also_when_saved_again(unseen):
    for decoder in (
        nz.load_pretrained(SAMPLE / "pretrained"),
        nz.Decoder.load_from_checkpoint(SAMPLE / "trainer.ckpt"),
    ):
        assert_predicts_as_released(decoder, unseen)
        decoder.save_pretrained("again")
        assert_predicts_as_released(nz.load_pretrained("again"), unseen)
        assert_predicts_as_released(nz.create_decoder(decoder, unseen, "word", freeze="all"), unseen)


def test_a_sweeps_kept_checkpoints_give_its_stored_predictions(unseen):
    runs = sorted((SAMPLE / "sweep" / "runs").iterdir())
    assert len(runs) == 3
    for run in runs:
        with np.load(run / "predictions.npz") as stored:
            assert np.ptp(stored["probabilities"][:, 0]) > 0.01
            probabilities = nz.load_pretrained(run / "checkpoint").predict(unseen).to_numpy()
            np.testing.assert_allclose(probabilities[stored["trial"]], stored["probabilities"], atol=1e-4)


def test_fine_tuning_starts_from_the_same_network(unseen):
    old, new = nz.load_pretrained(SAMPLE / "pretrained"), nz.create_decoder(SAMPLE / "pretrained", unseen, "word")
    x = torch.randn(3, 2, 32)
    before = old.network(x)
    torch.testing.assert_close(new.network.eval()(x), before)
    new.fit(unseen, nz.make_splits(unseen, target="word", folds=2)[0], max_epochs=1).save_pretrained("tuned")
    torch.testing.assert_close(nz.load_pretrained("tuned").network(x), new.network(x))
    assert not torch.allclose(new.network(x), before)


def test_a_trainer_goes_on_from_an_old_checkpoint_with_a_new_decoder(unseen):
    decoder = nz.create_decoder("duin", unseen, "word", **SETTINGS)
    data = decoder.datamodule(unseen, nz.make_splits(unseen, target="word", folds=2)[0])
    trainer = lightning.Trainer(max_epochs=21, logger=False, enable_checkpointing=False, enable_progress_bar=False)
    with pytest.warns(UserWarning, match="holds revision 1 of duin"):
        trainer.fit(decoder, datamodule=data, ckpt_path=SAMPLE / "trainer.ckpt")
    assert len(decoder.history) == 21
    assert not torch.equal(
        decoder.network.head[0].weight, nz.load_pretrained(SAMPLE / "pretrained").network.head[0].weight
    )
    decoder.save_pretrained("continued")
    assert nz.load_pretrained("continued").network.revision == 1


@pytest.mark.slow
def test_only_the_runs_of_the_new_revision_are_done_again(unseen, monkeypatch):
    executed, execute = [], job.execute
    monkeypatch.setattr(job, "execute", lambda run, *options: executed.append(run.label) or execute(run, *options))
    decoders = [
        {"name": "duin", "callbacks": False, **SETTINGS},
        {"name": "duin_small", **SETTINGS},
        {"name": "duin", "label": "old", "revision": 1, "callbacks": False, **SETTINGS},
        {"name": "duin_small", "label": "old small", "revision": 1, **SETTINGS},
        {"name": str(SAMPLE / "pretrained"), "label": "tuned", "epochs": 2},
    ]
    folder = shutil.copytree(SAMPLE / "sweep", "sweep")
    nz.benchmark(decoders, {"02": unseen}, "word", out=folder, folds=2, max_folds=1, progress=False)
    assert sorted(executed) == ["duin", "duin_small"]
