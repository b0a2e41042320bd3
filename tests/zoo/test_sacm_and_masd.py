"""SACM, ridge retrieval and MASD."""

import numpy as np
import pytest
import soundfile
import torch
from scipy import ndimage
from torch.nn import functional as F

import neurozoo as nz
from neurozoo.layers.losses import info_nce
from neurozoo.sweep.planning.plan import plan

ENVELOPE = {"audio": "track", "lags": (0, 0.06), "n_lags": 4}


@pytest.fixture(scope="module")
def heard():
    """Eight words in six blocks. Two channels follow the word's envelope 40 ms later."""
    rng = np.random.default_rng(0)
    words = np.tile(np.arange(8), 6)
    envelope = ndimage.gaussian_filter1d(rng.normal(size=(8, 60)), 2)[words] + rng.normal(0, 0.05, (48, 60))
    signals = np.roll(envelope, 4, axis=1)[:, None] * [[1], [-1], [0]] + rng.normal(0, 0.3, (48, 3, 60))
    names = "ba1 bo2 pa1 po2 ma3 mo4 fa1 fo2".split()
    table = {"word": [names[w] for w in words], "initial": [names[w][0] for w in words], "block": np.arange(48) // 8}
    return nz.Trials(
        signals,
        100,
        table,
        tracks={"envelope": envelope, "audio": np.repeat(envelope, 160, 1) * rng.normal(size=(48, 9600))},
    )


@pytest.fixture
def fold(heard):
    return nz.make_splits(heard, target="word", folds=6)[0]


@pytest.mark.parametrize(
    ("name", "size", "settings", "expected"),
    [
        ("sacm", (16, 320, 48), {}, 6_957_458),
        ("sacm", (54, 320, 48), {}, 6_967_718),
        # The released counts, less each EEGNet's first batch norm: 2 x f1.
        ("masd", (61, 320, 48), {}, 119_758 - 2 * (17 + 19)),
        ("masd", (16, 1000, 11), {}, 86_969 - 2 * (17 + 19)),
        ("masd", (61, 320, 48), {"speech": "mel", "text": "fasttext"}, 25_674 - 2 * (4 + 6)),
        ("masd", (61, 320, 48), {"speech": "hubert"}, 100_748 - 2 * (19 + 19)),
    ],
)
def test_parameter_counts(name, size, settings, expected):
    with torch.device("meta"):
        decoder = nz.create_decoder(name, n_channels=size[0], n_times=size[1], n_classes=size[2], **settings)
    assert sum(parameter.numel() for parameter in decoder.parameters()) == expected


def test_info_nce_is_cross_entropy_without_the_repeats():
    similarity, items = torch.randn(4, 4), torch.tensor([0, 1, 0, 2])
    torch.testing.assert_close(
        info_nce(similarity, torch.eye(4), torch.eye(4) > 0), F.cross_entropy(similarity, torch.arange(4))
    )
    kept = [[0, 1, 3], [0, 1, 2, 3], [1, 2, 3], [0, 1, 2, 3]]
    expected = torch.stack(
        [similarity[i, columns].logsumexp(0) - similarity[i, i] for i, columns in enumerate(kept)]
    ).mean()
    torch.testing.assert_close(info_nce(similarity, torch.eye(4), items[:, None] == items), expected)


def test_both_scores_are_named_apart_with_their_own_chance_and_control(heard):
    decoders = [
        {"name": "ridge_retrieval", **ENVELOPE},
        {"name": "sacm_small", **ENVELOPE, "epochs": 12, "batch_size": 8, "lr": 0.005, "depth": 1},
    ]
    options = {"folds": 3, "controls": ["shuffled_labels"], "out": "out", "progress": False}
    board = nz.leaderboard(nz.benchmark(decoders, heard, ["word", "initial"], **options))
    chance = {"word": 1 / 8, "word (matching)": 1 / 8, "initial": 1 / 4, "initial (matching)": 1 / 4}
    assert dict(zip(board["target"], board["chance"], strict=True)) == pytest.approx(chance)
    assert (
        board.query("control == ''")["mean"].min() > 0.85
        and board.query("control != '' and decoder.str.contains('sacm')")["mean"].max() < 0.6
    )
    assert set(nz.read_predictions("out")["target"]) == set(chance)


def test_predict_uses_training_audio_alone_and_needs_none(heard, fold):
    def predicted(trials):
        decoder = nz.create_decoder("ridge_retrieval", trials, "word", normalize="training", **ENVELOPE).fit(
            trials, fold
        )
        return decoder.predict(trials.replace(tracks={}))

    spoiled = heard.tracks["envelope"].copy()
    spoiled[np.r_[fold.test, fold.val]] = 9
    assert predicted(heard).equals(predicted(heard.replace(tracks={"envelope": spoiled})))
    assert (predicted(heard).idxmax(axis=1) == heard.table["word"]).mean() > 0.9


def test_unseen_sounds_are_matched_and_not_decoded(heard):
    results = nz.benchmark(
        [{"name": "ridge_retrieval", **ENVELOPE}], heard, "word", group="word", folds=2, progress=False
    )
    assert (
        set(results["target"]) == {"word (matching)"}
        and set(results["chance"]) == {0.25}
        and results["value"].min() > 0.9
    )


def test_a_linear_start_begins_at_the_ridge_solution(heard, fold):
    ridge = nz.create_decoder("ridge_retrieval", heard, "word", scaling="robust", clamp=15, **ENVELOPE)
    sacm = nz.create_decoder("sacm_small", heard, "word", linear_start=True, epochs=1, lr=1e-12, **ENVELOPE)
    np.testing.assert_allclose(*(decoder.fit(heard, fold).predict(heard) for decoder in (ridge, sacm)), atol=1e-5)


def test_shift_moves_audio_with_its_signal_and_mixup_blends_the_match():
    x, text = torch.randn(4, 2, 50), torch.randn(4, 6)
    batch = nz.callbacks.RandomShift(p=1, max_shift=0.5, seed=2)({"x": x, "audio": x.clone(), "text": text})
    assert torch.equal(batch["x"], batch["audio"]) and not torch.equal(batch["x"], x) and batch["text"] is text
    batch = nz.callbacks.Mixup(p=1, alpha=9)({"x": x, "y": torch.eye(4), "match": torch.eye(4), "audio": x})
    assert torch.equal(batch["match"], batch["y"]) and batch["match"].max() < 1 and batch["audio"] is x


@pytest.mark.parametrize("name", ["sacm_small", "masd_small"])
def test_every_callback_and_a_batch_of_one(heard, fold, name):
    callbacks = ["random_shift", "noise", "channel_mask", "time_mask", "mixup", "swa", "tta"]
    split = nz.Split(fold.train[:10], fold.val[:2], fold.test)  # batches of nine leave one trial over
    for size in (1, 9):
        decoder = nz.create_decoder(name, heard, "word", epochs=2, batch_size=size, callbacks=callbacks)
        decoder.fit(heard, split)
        assert np.isfinite(decoder.predict(heard)).all(axis=None) and len(decoder.history) == 2


def test_masds_speech_targets_carry_the_word_and_are_scaled_on_training():
    trials = nz.load_dataset("simulated", n_subjects=1, n_words=6, n_blocks=4, n_shafts=1, audio=True)["sim01"]
    split = nz.make_splits(trials, target="word")[0]
    speech = nz.create_decoder("masd_small", trials, "word").datamodule(trials, split).targets["speech"]
    torch.testing.assert_close(speech[split.train].mean(dim=0), torch.zeros(120), atol=1e-4, rtol=0)
    nearest = split.train[(F.normalize(speech[split.test]) @ F.normalize(speech[split.train]).T).argmax(dim=1)]
    assert list(trials.table["word"][nearest]) == list(trials.table["word"][split.test])


def test_masds_loss_is_the_weighted_sum_and_its_controls_share_its_network(heard, fold):
    def made(**settings):
        torch.manual_seed(0)
        decoder = nz.create_decoder("masd_small", heard, "word", **settings).eval()
        return decoder, decoder.datamodule(heard, fold).batch(fold.train[:8])  # eight different words

    decoder, batch = made(speech_weight=2, text_weight=3)
    plain = F.cross_entropy(decoder.network(batch["x"]), batch["y"])
    terms = []
    for name, branch in decoder.network.branches.items():
        features = branch.forward_features(batch["x"])
        cosine = F.normalize(features) @ F.normalize(batch[name][:, : features.shape[1]]).T
        terms.append(F.cross_entropy(cosine / 0.01, torch.arange(8)))
    torch.testing.assert_close(decoder.training_loss(batch), plain + 2 * terms[0] + 3 * terms[1])
    (zero, bare), (random, coded) = made(speech_weight=0, text_weight=0), made(random_codes=True)
    torch.testing.assert_close(zero.training_loss(bare), plain)
    torch.testing.assert_close(random.state_dict(), decoder.state_dict())
    assert coded["text"].shape == batch["text"].shape and not torch.allclose(coded["text"], batch["text"])
    assert list(made(text=None)[0].network.branches) == ["speech"]


def test_a_missing_model_or_audio_stops_a_sweep_before_any_training(heard, trials):
    with pytest.raises(nz.NeurozooError, match=r"Decoder sacm: .* is not on this machine"):
        nz.benchmark(["linear", "sacm"], heard, "word", out="out")
    with pytest.raises(nz.NeurozooError, match="has no audio"):
        nz.benchmark(["ridge_retrieval"], trials, out="out")


def test_a_runs_name_follows_which_trial_has_which_sound_file(heard):
    def names(order):
        for trial, sound in enumerate(order):
            soundfile.write(f"{trial}.wav", heard.tracks["audio"][sound] / 9, 16_000)
        trials = heard.replace(tracks={}, table=heard.table.assign(audio=[f"{trial}.wav" for trial in range(48)]))
        return plan({"decoders": [{"name": "ridge_retrieval"}], "target": "word"}, nz.Cohort({"s": trials}))[0].name

    assert names(range(48)) == names(range(48)) != names(range(48)[::-1])


def test_retrieval_refuses_features_without_time(heard):
    with pytest.raises(nz.NeurozooError, match="features over time"):
        nz.benchmark([{"name": "ridge_retrieval", "audio": "phonetic"}], heard, "word")
