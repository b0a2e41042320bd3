"""An interrupted fit goes on to the same result."""

import signal
from pathlib import Path

import pytest
import torch
from lightning import Callback

import neurozoo as nz
from neurozoo.training import resume


@pytest.fixture(scope="module")
def spoken_words(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NEUROZOO_CACHE", str(tmp_path_factory.mktemp("cache")))
        return nz.load_dataset("simulated", n_subjects=1, n_words=4, n_blocks=5, n_shafts=2, n_contacts=2, audio=True)


class Stop(Callback):
    def __init__(self, epoch):
        self.epoch = epoch

    def on_train_batch_end(self, trainer, *arguments):
        if trainer.current_epoch == self.epoch:
            raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("eegnet", {"patience": 2, "lr": 0.1}),
        ("mibrain_small", {"pretrain_epochs": 2}),
        ("sacm_small", {}),
        ("neurosketch_small", {}),
    ],
)
def test_any_fit_resumes_to_the_same_weights(name, settings, spoken_words, monkeypatch):
    monkeypatch.setattr(resume, "SHORTEST_INTERVAL", 0)
    monkeypatch.setattr(resume, "COST_SHARE", 1e9)
    cohort = spoken_words
    split = nz.make_splits(cohort, target="word")[0]

    def fitted(*callbacks, **options):
        torch.manual_seed(1)
        decoder = nz.create_decoder(name, cohort, target="word", epochs=6, batch_size=6, **settings)
        return decoder.fit(cohort, split, callbacks, **options)

    whole = fitted()
    with pytest.raises(KeyboardInterrupt):
        fitted(Stop(len(whole.history) - 2), resume="progress")
    (path,) = Path("progress").glob("fit-*.ckpt")
    saved, resumed = path.read_bytes(), fitted(Stop(0), resume="progress")
    assert not list(Path("progress").iterdir())
    assert resumed.predict(cohort).equals(whole.predict(cohort)) and resumed.history == whole.history
    path.write_bytes(saved[:-100])
    with pytest.warns(nz.NeurozooWarning, match="starts over"):
        assert fitted(resume="progress").predict(cohort).equals(whole.predict(cohort))


def test_a_terminated_fit_does_not_exit_as_if_it_were_done(trials, split):
    class Terminate(Callback):
        def on_train_batch_start(self, trainer, *arguments):
            signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)

    with pytest.raises(SystemExit) as stop:
        nz.create_decoder("eegnet", trials, target="label").fit(trials, split, [Terminate()])
    assert stop.value.code == 143


def test_another_fit_does_not_take_over_saved_progress(trials, monkeypatch):
    monkeypatch.setattr(resume, "SHORTEST_INTERVAL", 0)
    for split in nz.make_splits(trials, target="label")[:2]:
        decoder = nz.create_decoder("eegnet", trials, target="label", epochs=4)
        with pytest.raises(KeyboardInterrupt):
            decoder.fit(trials, split, [Stop(1)], resume="progress")
    assert len(list(Path("progress").iterdir())) == 2
