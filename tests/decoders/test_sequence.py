import itertools
import math
from pathlib import Path

import lightning
import numpy as np
import pytest
import torch
from torch import nn

import neurozoo as nz
from neurozoo.decoders.batches.samplers import SimilarLengths

TINY = {"width": 16, "depth": 1, "epochs": 1}


def word_error(decoder, trials, **options):
    true, decoded = trials.table["text"], decoder.transcribe(trials, **options)
    return nz.metrics.pooled_error_rate([text.split() for text in true], [text.split() for text in decoded])


def everything(trials):
    return nz.Split(np.arange(len(trials)), [], [])


class TokensFirst(nn.Sequential):
    def __init__(self, n_channels, n_classes):
        super().__init__(nn.Conv1d(n_channels, 24, 5, 2), nn.BatchNorm1d(24), nn.GELU(), nn.Conv1d(24, n_classes, 3))


class LooksEverywhere(nn.Module):
    """It names n_times, as a classifier would, and padding would change every one of its frames."""

    def __init__(self, n_channels, n_times, n_classes):
        super().__init__()
        self.gru, self.head = nn.GRU(n_channels, 8, batch_first=True, bidirectional=True), nn.Linear(16, n_classes)

    def forward(self, x):
        return self.head(self.gru((x - x.mean(2, keepdim=True)).transpose(1, 2))[0])


def test_unseen_sentences_are_transcribed(sentence_decoder, sentences, sentence_split):
    test = sentences[sentence_split.test]
    assert not set(test.table["text"]) & set(sentences[sentence_split.train].table["text"])
    assert word_error(sentence_decoder, test) < 0.1
    frames = sentence_decoder.emissions(test)
    assert [len(table) for table in frames] == list(test.lengths - 1)
    assert list(frames[0].columns[[0, 1, 39, 40]]) == ["<blank>", "AA", "ZH", "|"]
    assert frames[0].sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-5)
    assert sentence_decoder.history[-1]["val_per"] < 0.15 < sentence_decoder.history[0]["val_per"]
    with pytest.raises(nz.NeurozooError, match="Use transcribe"):
        sentence_decoder.predict(test)


@pytest.mark.parametrize(
    ("network", "settings"),
    [
        ("conv_ctc_small", {"stride": 3}),
        ("gru_ctc_small", {"bidirectional": True, "keep_length": True, "taps": 4}),
        ("gru_ctc", {"width": 8, "depth": 2}),
        ("transformer_ctc_small", {}),
        (TokensFirst, {}),
        (LooksEverywhere, {}),
    ],
)
def test_a_trials_output_does_not_depend_on_its_batch(network, settings, sentences):
    trials = sentences[:6].replace(signals=[sentences.signals[0][:, :9], *sentences.signals[1:6]])
    decoder = nz.create_decoder(network, trials, "text", **settings).eval()
    nn.init.normal_(decoder.session_layers.bias)
    decoder.scaler.centre.fill_(2)
    batch = decoder.datamodule(trials, everything(trials)).batch(np.arange(6))
    with torch.no_grad():
        together = decoder.predict_step(batch, 0)
    for alone, in_batch in zip(decoder.emissions(trials), together, strict=True):
        assert in_batch.numpy() == pytest.approx(alone.to_numpy(), abs=1e-5)


def test_the_loss_is_that_of_all_paths_that_spell_the_text():
    trials = nz.Trials([np.ones((2, 3)), np.eye(2, 4)], 50.0, {"text": ["A!", "a"]})
    decoder = nz.create_decoder("conv_ctc_small", trials, "text", units="letters", loss_per_token=False).eval()
    wanted, losses = [decoder.tokens.index(token) for token in "a|"], []
    for frames in decoder.emissions(trials):
        paths = itertools.product([0, *wanted], repeat=len(frames))
        right = (path for path in paths if [token for token, _ in itertools.groupby(path) if token] == wanted)
        losses.append(-math.log(sum(frames.to_numpy()[range(len(frames)), path].prod() for path in right)))
    batch = decoder.prepare(decoder.datamodule(trials, everything(trials)).batch(np.arange(2)))
    assert decoder.training_loss(batch).item() == pytest.approx(np.mean(losses), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_batches_hold_each_trial_once_and_little_padding(seed):
    lengths, rows = np.random.default_rng(seed).integers(50, 1000, 500), np.arange(3, 500)
    sampler = SimilarLengths(rows, lengths, 16, seed)
    batches = list(sampler)
    assert len(batches) == len(sampler) and sorted(np.concatenate(batches)) == list(rows)
    assert sum(len(batch) * lengths[batch].max() for batch in batches) < 1.2 * lengths[rows].sum()
    sampler.set_epoch(1)
    assert {frozenset(batch) for batch in sampler} != {frozenset(batch) for batch in batches}


def test_a_users_network_in_a_plain_trainer(sentences, sentence_split):
    nz.check_decoder(TokensFirst, verbose=False)
    decoder = nz.create_decoder(TokensFirst, sentences, "text", lr=0.05, batch_size=8)
    callbacks = [
        nz.callbacks.RandomShift(),
        nz.callbacks.ChannelMask(p=0.1),
        nz.callbacks.RandomStart(),
        nz.callbacks.SWA(),
    ]
    trainer = lightning.Trainer(
        max_epochs=20, callbacks=callbacks, logger=False, enable_checkpointing=False, enable_progress_bar=False
    )
    data = decoder.datamodule(sentences, sentence_split)
    trainer.fit(decoder, datamodule=data)
    (logged,) = trainer.test(decoder, datamodule=data, verbose=False)
    (evaluation,) = decoder.evaluate(data.cohort, sentence_split.test, sentence_split.train)
    assert logged["test_per"] == pytest.approx(evaluation.measure(np.ones(len(sentence_split.test), bool))["per"][0])
    assert logged["test_per"] < 0.3
    trainer.save_checkpoint("mine.ckpt")
    loaded = nz.Decoder.load_from_checkpoint("mine.ckpt", architecture=TokensFirst)
    assert loaded.emissions(sentences[0])[0].equals(decoder.emissions(sentences[0])[0])


def test_the_contract_notices_a_network_that_reads_its_padding():
    class Careless(LooksEverywhere):
        def __init__(self, n_channels, n_classes):
            super().__init__(n_channels, 0, n_classes)

        def forward(self, x, lengths):
            return self.head(self.gru(x.transpose(1, 2))[0]), lengths

    with pytest.raises(nz.NeurozooError, match="depends on the padding"):
        nz.check_decoder(Careless, n_times=24)


def test_a_classifier_says_what_to_do_with_ragged_trials(sentences, trials, split):
    def flat(n_channels, n_times, n_classes):
        return nn.Sequential(nn.Flatten(), nn.Linear(n_channels * n_times, n_classes))

    for name in ("eegnet", "mibrain_small", flat):
        with pytest.raises(nz.NeurozooError, match=r"padded\(\)"):
            nz.create_decoder(name, sentences, "session")
    fitted = nz.create_decoder("linear", sentences.padded(), "session")
    with pytest.raises(nz.NeurozooError, match="_ctc"):
        fitted.predict(sentences)


@pytest.mark.parametrize(("name", "callback"), [("mixup", nz.callbacks.Mixup), ("tta", nz.callbacks.TTA)])
def test_callbacks_that_cannot_serve_sentences_say_why(name, callback, sentences, sentence_split):
    with pytest.raises(nz.NeurozooError, match="sentences, because"):
        nz.create_decoder("conv_ctc_small", sentences, "text", callbacks=[name])
    with pytest.raises(nz.NeurozooError, match="sentences, because"):
        nz.create_decoder("conv_ctc_small", sentences, "text", **TINY).fit(sentences, sentence_split, [callback()])


def test_unknown_words_are_guessed_and_listed_unless_the_user_gives_them(sentences, tmp_path):
    trials = sentences[:3].replace(table={"text": ["I see Zorblat.", "we like qixo", "we see"]})
    (tmp_path / "names.txt").write_text("QIXO  CH IY1 SH OW0\r\n", encoding="utf-16")
    decoder = nz.create_decoder("conv_ctc_small", trials, "text", pronunciations=tmp_path / "names.txt", **TINY)
    with pytest.warns(nz.NeurozooWarning, match=r"lacks 1 of the words.*zorblat \(Z "):
        data = decoder.fit(trials, everything(trials)).datamodule(trials, everything(trials))
    assert list(decoder.guessed_pronunciations) == ["zorblat"]
    assert " ".join(decoder.tokens[number] for number in data.tokens[1]) == "W IY | L AY K | CH IY SH OW |"
    assert decoder.hparams["training"]["pronunciations"] == {"qixo": "CH IY SH OW"}


@pytest.mark.parametrize(
    ("text", "units", "message"),
    [("...", "auto", "no word"), ("room 101", "letters", "'1', '0'"), ("我有2个", "mandarin", "2, which has no")],
)
def test_a_text_that_cannot_be_spelled_is_named(text, units, message, sentences):
    trials = sentences[:2].replace(table={"text": ["我好" if units == "mandarin" else "we see", text]})
    with pytest.raises(nz.NeurozooError, match=f"trial 1 of subject s01.*{message}"):
        nz.create_decoder("conv_ctc_small", trials, "text", units=units).fit(trials, everything(trials))


def test_a_text_too_long_for_its_frames_is_reported_by_trial(sentences):
    # "see|" needs five frames, with the blank between its equal letters. Six samples give five, and five give four.
    signals = [np.ones((16, 6)), *sentences.signals[:2], np.ones((16, 5))]
    trials = nz.Trials(signals, 50.0, {"text": ["see", "we see", "tea " * 40, "see"]})
    decoder = nz.create_decoder("conv_ctc_small", trials, "text", units="letters", **TINY)
    with pytest.warns(nz.NeurozooWarning, match="2 of 4 .*trial 2 of .* needs 160 .*trial 3 of .* needs 5 and has 4"):
        decoder.fit(trials, everything(trials))
    assert np.isfinite(decoder.history[0]["train_loss"])
    with pytest.raises(nz.NeurozooError, match="too long"):
        decoder.fit(trials[2:], everything(trials[2:]))


def test_an_unseen_session_gets_the_mean_layer_and_can_be_calibrated(sentence_decoder, sentences, make_sentences):
    decoder, rng = sentence_decoder.copy_on_cpu(), np.random.default_rng(1)
    friday = make_sentences(24, seed=1, sessions=["friday"])
    drift = np.eye(16) + 0.3 * rng.standard_normal((16, 16))
    friday = friday.replace(signals=[drift @ signal + 1 for signal in friday.signals])
    with pytest.warns(nz.NeurozooWarning, match="not trained on the session friday"):
        before = word_error(decoder, friday[8:])
    known = decoder.emissions(sentences[:2])
    decoder.calibrate(friday[:8])
    assert word_error(decoder, friday[8:]) < before / 2 and before > 0.3
    assert all(old.equals(new) for old, new in zip(known, decoder.emissions(sentences[:2]), strict=True))
    assert decoder.config == sentence_decoder.config and all(p.requires_grad for p in decoder.parameters())
    decoder.save_pretrained("calibrated")
    unnamed = friday[8:].replace(table=None)
    assert nz.load_pretrained("calibrated").transcribe(unnamed, session="friday") == decoder.transcribe(friday[8:])
    with pytest.raises(nz.NeurozooError, match="one session"):
        decoder.calibrate(sentences[:4])


def test_a_session_that_is_only_tested_is_unseen(make_sentences):
    trials = make_sentences(18, sessions=["a", "b", "c"])
    split = nz.Split(np.flatnonzero(trials.table["session"] != "c"), [], [2])
    decoder = nz.create_decoder("conv_ctc_small", trials, "text", **TINY).fit(trials, split)
    change, _ = decoder.session_layers.layers_of(torch.tensor([0, 1, 2]))
    assert change[0].abs().max() > 0 and torch.allclose(change[2], change[:2].mean(dim=0))


def test_nothing_is_learnt_from_the_test_trials(sentences, sentence_split):
    def fitted(trials):
        torch.manual_seed(0)
        return nz.create_decoder("conv_ctc_small", trials, "text", **TINY).fit(trials, sentence_split)

    is_test = np.isin(np.arange(len(sentences)), sentence_split.test)
    signals = [signal * 100 if tested else signal for signal, tested in zip(sentences.signals, is_test, strict=True)]
    table = sentences.table.assign(text=sentences.table["text"].mask(is_test, "other words"))
    first, second = fitted(sentences), fitted(sentences.replace(signals=signals, table=table))
    assert first.task == second.task and first.task.sentences.search_weights
    assert all(torch.equal(value, second.state_dict()[name]) for name, value in first.state_dict().items())


def test_the_users_vocabulary_and_weights_reach_the_search(sentence_decoder, sentences):
    decoder = sentence_decoder.copy_on_cpu()
    decoder.config = decoder.config.replace(vocabulary=["we", "see", "sea"], search={"lm_weight": 0.25})
    assert set(" ".join(decoder.transcribe(sentences[:5])).split()) <= {"we", "see", "sea"}
    assert "lm_weight" not in decoder.choose_search_weights(sentences[:5]) and decoder.search.search.lm_weight == 0.25
    with pytest.raises(nz.NeurozooError, match="never starts a download"):
        nz.create_decoder("conv_ctc_small", sentences, "text", language_model="hf:someone/model")


def test_a_decoder_of_several_subjects_uses_the_layers_of_the_one_that_is_named(make_sentences):
    cohort = nz.Cohort({"s01": make_sentences(8), "s02": make_sentences(8, seed=1)})
    decoder = nz.create_decoder("conv_ctc_small", cohort, "text", lr=0.05, **TINY).fit(cohort, everything(cohort.table))
    trial, expected = cohort["s02"][:1], decoder.emissions(cohort)[8]
    for names in ({"subject": "s02"}, {"session": "s02/monday"}, {"subject": "s02", "session": "monday"}):
        assert decoder.emissions(trial, **names)[0].equals(expected)
    assert not decoder.emissions(trial, subject="s01")[0].equals(expected)
    assert nz.Ensemble([decoder]).transcribe(trial, subject="s02") == [decoder.search.decode(expected)[0].text]
    with pytest.warns(nz.NeurozooWarning, match="unnamed subject.*'subject'"):
        decoder.emissions(trial)
    assert decoder.calibrate(cohort["s02"], "s02/friday", epochs=1).task.sentences.sessions[-1] == "s02/friday"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"search": {"lm_wieght": 1}}, "lm_wieght"),
        ({"language_model": "missing.arpa"}, "does not exist"),
        ({"language_model": "sentence.english", "units": "mandarin", "token_column": "tokens"}, "cannot decode"),
    ],
)
def test_a_mistake_in_the_search_is_refused_before_training(settings, message, sentences):
    trials = sentences.replace(table=sentences.table.assign(tokens="b a"))
    decoder = nz.create_decoder("conv_ctc_small", trials, "text", **TINY, **settings)
    with pytest.raises(nz.NeurozooError, match=message):
        decoder.fit(trials, everything(trials))
    assert not decoder.history


def test_files_of_words_lose_nothing_and_are_found_from_any_folder(sentences):
    Path("words.txt").write_text("we\nxiomara S IY OW M AA R AH\n")
    Path("model.arpa").touch()
    settings = {"vocabulary": "words.txt", "language_model": "model.arpa"}
    config = nz.create_decoder("conv_ctc_small", sentences, "text", **settings).config
    assert config.pronunciations == {"xiomara": "S IY OW M AA R AH"} and config.vocabulary == ["we", "xiomara"]
    assert Path(config.language_model) == Path("model.arpa").resolve()
    with pytest.raises(nz.NeurozooError, match="holds no word"):
        nz.create_decoder("conv_ctc_small", sentences, "text", vocabulary=[])


def test_search_weights_need_trials(sentence_decoder, sentences):
    with pytest.raises(nz.NeurozooError, match="there are none"):
        sentence_decoder.choose_search_weights(sentences, [])


def test_bare_sizes_for_another_rate_are_refused_before_training(sentences, sentence_split):
    faster, sizes = sentences.replace(sfreq=200.0), {"n_channels": 16, "n_classes": 41}
    with pytest.raises(nz.NeurozooError, match="sfreq=200"):
        nz.create_decoder("conv_ctc_small", **sizes).datamodule(faster, sentence_split)
    decoder = nz.create_decoder("conv_ctc_small", **sizes, sfreq=200)
    decoder.datamodule(faster, sentence_split)
    assert decoder.copy_on_cpu().network.stride == 4


def test_a_trial_shorter_than_a_users_filters_gives_one_frame(sentences):
    decoder = nz.create_decoder(TokensFirst, sentences, "text").eval()
    assert [decoder(torch.ones(1, 16, n_times)).shape[1] for n_times in (1, 8, 9, 11)] == [1, 1, 1, 2]


class LazyWithLengths(nn.Module):
    def __init__(self, n_channels, n_classes, divisor=2):
        super().__init__()
        self.head, self.divisor = nn.LazyLinear(n_classes), divisor

    def forward(self, x, lengths):
        return self.head(x.transpose(1, 2)[:, ::2]), lengths / self.divisor


class FramesFirst(TokensFirst):
    def forward(self, x):
        return super().forward(x).permute(2, 0, 1)


def test_a_users_network_is_told_what_is_wrong_with_its_output(sentences):
    trials = sentences[:8]
    assert nz.create_decoder(LazyWithLengths, trials, "text", epochs=1).fit(trials, everything(trials)).history
    with pytest.raises(nz.NeurozooError, match="number of frames, and not of samples"):
        nz.create_decoder(LazyWithLengths, trials, "text", divisor=1)
    with pytest.raises(nz.NeurozooError, match=r"must give logits of shape \(batch, frames, 41\)"):
        nz.create_decoder(FramesFirst, trials, "text")
