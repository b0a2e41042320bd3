import numpy as np
import pytest
import torch

import neurozoo as nz


@pytest.fixture
def pretrained(trials, split):
    decoder = nz.create_decoder("eegnet", trials, target="label", epochs=10).fit(trials, split)
    decoder.save_pretrained("start")
    return decoder


def test_fine_tuning_on_new_classes_with_the_trunk_frozen(pretrained, make_trials):
    trials = make_trials(classes=("x", "b"), seed=1)
    split = nz.make_splits(trials, target="label")[0]
    for freeze in (True, False):
        tuned = nz.create_decoder("start", trials, target="label", freeze=freeze, epochs=25, lr=0.02, batch_size=8)
        assert torch.equal(tuned.network.head.weight[0], pretrained.network.head.weight[1])  # the class b
        tuned.fit(trials, split).save_pretrained("tuned")
        before, after = pretrained.network.state_dict(), nz.load_pretrained("tuned").network.state_dict()
        assert {torch.equal(after[name], before[name]) for name in before if "head" not in name} == {freeze}
        assert (tuned.predict(trials).idxmax(axis=1) == trials.table["label"])[split.test].mean() > 0.8


def test_fine_tuning_on_new_channels_keeps_the_known_ones(pretrained, make_trials):
    trials = make_trials(seed=1).pick(["ch3", "ch1", "ch2"]).replace(channels=["ch3", "ch1", "new"])
    tuned = nz.create_decoder(pretrained, trials, target="label", freeze="trunk")
    assert torch.equal(tuned.network.spatial[..., :2], pretrained.network.spatial[..., [2, 0]])
    trainable = {name for name, parameter in tuned.network.named_parameters() if parameter.requires_grad}
    assert trainable == {"spatial", "head.weight", "head.bias"}


SMALL_CLASSIFIERS = [name for name in nz.list_decoders() if name.endswith(("_small", "_shared")) and "_ctc" not in name]


@pytest.mark.parametrize("name", SMALL_CLASSIFIERS)
def test_every_architecture_can_be_fine_tuned(name):
    settings = {"n_subjects": 1, "n_blocks": 5, "n_contacts": 2, "audio": True}
    first, second = (nz.load_dataset("simulated", n_words=n, n_shafts=n, **settings) for n in (2, 3))
    old = nz.create_decoder(name, first, target="word")
    tuned = nz.create_decoder(old, second, target="word", freeze=True, epochs=1)
    frozen = {key: value.clone() for key, value in tuned.named_parameters() if not value.requires_grad}
    tuned.fit(second, nz.make_splits(second, target="word")[0])
    assert frozen and tuned.predict(second).shape == (15, 3)
    assert all(torch.equal(tuned.get_parameter(key), value) for key, value in frozen.items())


def test_a_recipe_names_a_checkpoint_and_keeps_its_own(pretrained, trials, make_trials):
    fresh, options = make_trials(seed=1), {"folds": 2, "progress": False, "out": "out"}
    entries = [{"name": "start", "freeze": "all"}, {"name": "start", "label": "tuned", "epochs": 1}]
    nz.benchmark(entries, fresh, **options)
    assert nz.read_checkpoints("out").empty
    nz.benchmark(entries, fresh, keep_checkpoints=True, **options)
    predictions, kept = nz.read_predictions("out"), nz.read_checkpoints("out")
    assert kept["decoder"].tolist() == ["start", "start", "tuned", "tuned"]
    for run in kept.itertuples():
        stored = predictions[(predictions["decoder"] == run.decoder) & (predictions["fold"] == run.fold)]
        decoder = pretrained if run.decoder == "start" else nz.load_pretrained(run.path)
        np.testing.assert_allclose(decoder.predict(fresh[stored["trial"]]), stored[["p_a", "p_b", "p_c"]], atol=1e-6)
    with pytest.raises(nz.NeurozooError, match=r"was trained on \d+ of the test trials"):
        nz.benchmark("start", trials, **options)
    with pytest.raises(nz.NeurozooError, match="freeze would have no effect on eegnet"):
        nz.create_decoder("eegnet", trials, target="label", freeze=True)
