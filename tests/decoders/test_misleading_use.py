"""A second fit on another split, and a decoder that was never trained."""

import lightning
import numpy as np
import pytest
import torch
from sklearn.svm import SVC
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import neurozoo as nz
from neurozoo.data.cohort import as_cohort

pytestmark = pytest.mark.filterwarnings("error::neurozoo.NeurozooWarning", "error:You have overridden")


def flat(n_channels, n_times, n_classes):
    return nn.Sequential(nn.Flatten(), nn.Linear(n_channels * n_times, n_classes))


def trainer():
    return lightning.Trainer(max_epochs=1, logger=False, enable_checkpointing=False, enable_progress_bar=False)


def leak():
    return pytest.warns(nz.NeurozooWarning, match="trained or validated on 12 of these test trials")


@pytest.fixture
def folds(trials):
    return nz.make_splits(trials, target="label", folds=4)[:2]


@pytest.fixture
def decoder(trials):
    return nz.create_decoder(flat, trials, "label", epochs=1)


def test_going_on_with_the_same_split_is_silent(decoder, trials, split):
    decoder.fit(trials, split).fit(trials, split).predict(trials)
    trainer().test(decoder, decoder.datamodule(trials, split), verbose=False)
    assert len(decoder.history) == 2


@pytest.mark.parametrize("way", ["itself", "pretrained", "ckpt", "fine-tuned"])
def test_a_second_fit_on_another_split_warns(decoder, trials, folds, way):
    decoder.fit(trials, folds[0]).save_pretrained("saved")
    decoder.trainer.save_checkpoint("saved.ckpt")
    decoder = {
        "itself": lambda: decoder,
        "pretrained": lambda: nz.load_pretrained("saved", flat),
        "ckpt": lambda: nz.Decoder.load_from_checkpoint("saved.ckpt", architecture=flat),
        "fine-tuned": lambda: nz.create_decoder(decoder, trials, "label"),
    }[way]()
    with leak():
        decoder.fit(trials, folds[1])
    with leak():
        decoder.evaluate(as_cohort(trials), folds[1].test, folds[1].train)


def test_a_split_without_test_trials_hides_nothing(decoder, trials, folds):
    for fold in folds:
        rows = np.r_[fold.train, fold.val]
        decoder.fit(trials[rows], nz.Split(np.arange(len(rows)), [], []))
    with leak():
        decoder.predict(trials[folds[1].test])


def test_a_users_trainer_warns_too(decoder, trials, folds):
    first, second = (decoder.datamodule(trials, fold) for fold in folds)
    trainer().fit(decoder, first)
    with leak():
        trainer().test(decoder, second, verbose=False)
    with leak():
        trainer().fit(decoder, second.train_dataloader())
    with leak():
        trainer().predict(decoder, second)


def test_a_users_own_loaders_warn_too(decoder, trials, folds):
    def loader(rows):
        return DataLoader(TensorDataset(torch.tensor(trials.signals[rows]), torch.tensor(rows % 3)), 8)

    trainer().fit(decoder, loader(np.r_[folds[0].train, folds[0].val]))
    trainer().test(decoder, loader(folds[0].test), verbose=False)
    trainer().fit(decoder, loader(folds[1].train))
    with leak():
        trainer().test(decoder, loader(folds[1].test), verbose=False)


@pytest.mark.parametrize("name", ["linear", "ridge_retrieval", SVC()])
def test_a_decoder_in_closed_form_starts_afresh(trials, folds, name):
    trials = trials.replace(tracks={"audio": np.random.default_rng(0).standard_normal((48, 6400))})
    twice = nz.create_decoder(name, trials, "label").fit(trials, folds[0]).fit(trials, folds[1])
    once = nz.create_decoder(name, trials, "label").fit(trials, folds[1])
    assert twice.probabilities(trials) == pytest.approx(once.probabilities(trials), abs=1e-4)


def untrained():
    return pytest.warns(nz.NeurozooWarning, match="has not been trained")


@pytest.mark.parametrize("name", ["linear", "eegnet", SVC()])
def test_an_untrained_decoder_says_so(trials, split, name):
    decoder = nz.create_decoder(name, trials, "label")
    for use in (
        lambda: decoder.predict(trials),
        lambda: nz.Ensemble([decoder]).predict(trials),
        lambda: decoder.evaluate(as_cohort(trials), split.test, split.train),
        lambda: trainer().test(decoder, decoder.datamodule(trials, split), verbose=False),
        lambda: trainer().predict(decoder, decoder.datamodule(trials, split)),
    ):
        with untrained():
            use()


def test_saving_does_not_make_it_trained_and_fine_tuning_needs_a_fit(decoder, trials, split):
    decoder.save_pretrained("saved")
    with untrained():
        nz.load_pretrained("saved", flat).embed(trials)
    with untrained():
        nz.create_decoder(decoder.fit(trials, split), trials, "odd").predict(trials)


def test_any_way_of_training_ends_the_warning(decoder, trials, split):
    by_loop, whole, network = (nz.create_decoder(flat, trials, "label") for _ in range(3))
    trainer().fit(decoder, decoder.datamodule(trials, split))
    whole.load_state_dict(decoder.state_dict())
    network.network.load_state_dict(decoder.network.state_dict())
    by_loop(torch.tensor(trials.signals)).sum().backward()
    torch.optim.SGD(by_loop.parameters(), 0.01).step()
    by_loop.save_pretrained("saved")
    for trained in (decoder, whole, network, by_loop, nz.load_pretrained("saved", flat)):
        assert trained.predict(trials).shape == (48, 3)


def test_export_and_matching_say_so_too(trials, split):
    with untrained():
        nz.export(nz.create_decoder("linear", trials, "label", bands=0), "decoder.pt2")
    trials = trials.replace(tracks={"audio": np.random.default_rng(0).standard_normal((48, 6400))})
    decoder = nz.create_decoder("ridge_retrieval", trials, "label", scoring="matching")
    with untrained():
        decoder.evaluate(as_cohort(trials), split.test, split.train)


def test_a_decoder_of_sentences_gives_both_warnings(sentences):
    decoder, rows = nz.create_decoder("conv_ctc_small", sentences, "text", epochs=1, width=8), np.arange(24)
    with untrained():
        decoder.emissions(sentences[rows])
    with untrained():
        decoder.frames_of(torch.zeros(16, 50))  # as a live stream does
    for train in (rows[:12], rows[12:]):
        decoder.fit(sentences, nz.Split(train, [], []))
    with leak():
        decoder.emissions(sentences[rows[:12]])
