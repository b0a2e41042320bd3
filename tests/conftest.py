import functools
import gc
import json
import os
import re
import socket
import string
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import settings

import neurozoo as nz
from neurozoo.cli import main

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
_CALLERS_ENVIRONMENT = dict(os.environ)  # before the tests switch the hub off
os.environ.update(WANDB_MODE="offline", WANDB_ERROR_REPORTING="false", HF_HUB_OFFLINE="1", OMP_NUM_THREADS="1")
torch.set_num_threads(1)

# Before LSL is first imported: loopback alone, no multicast or broadcast, and a session that no other process shares.
_LSL = tempfile.TemporaryDirectory()
os.environ["LSLAPICFG"] = str(Path(_LSL.name, "lsl_api.cfg"))
Path(os.environ["LSLAPICFG"]).write_text(
    "[ports]\nIPv6 = disable\n"
    "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\nInterfaces = {127.0.0.1}\n"
    "MachineAddresses = {127.0.0.1}\nAddressesOverride = {127.0.0.1}\n"
    f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = {uuid.uuid4().hex}\n[log]\nlevel = -3\n"
)


def pytest_collection_finish():
    """The imported libraries hold millions of objects, which the garbage collector would go through again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test has its own folder and cache, and may not reach past this machine."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NEUROZOO_CACHE", str(tmp_path / "cache"))
    look_up = socket.getaddrinfo

    def local_only(host, *args, **kwargs):
        assert host in (None, "localhost", "127.0.0.1", "::1"), f"tried to reach {host}"
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", local_only)
    torch.manual_seed(0)


@pytest.fixture(scope="session")
def project():
    return Path(__file__).parent.parent


@pytest.fixture(scope="session")
def real_data(project):
    folder = Path(os.environ.get("NEUROZOO_TEST_DATA", project.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("set NEUROZOO_TEST_DATA to a folder of real recordings")
    return folder


@pytest.fixture(scope="session")
def real_model():
    """Gives the folder of a published model. A model that is not in the hub's cache is fetched, or the test skips."""
    from huggingface_hub import snapshot_download

    files = {"allow_patterns": ["*.json", "*.txt", "model.safetensors"], "ignore_patterns": ["*/*"]}

    def in_cache(name):
        try:
            folder = Path(snapshot_download(name, local_files_only=True, **files))
        except OSError:
            return None
        return folder if (folder / "model.safetensors").is_file() else None

    @functools.cache
    def fetch(name):
        """Why the download failed, if it did. It has its own process, so that the code under test stays offline."""
        program = f"import huggingface_hub; huggingface_hub.snapshot_download({name!r}, **{files!r})"
        try:
            download = subprocess.run(
                [sys.executable, "-c", program], env=_CALLERS_ENVIRONMENT, capture_output=True, timeout=600, check=False
            )
        except subprocess.TimeoutExpired:
            return "the download took more than ten minutes"
        return download.stderr.decode(errors="replace").strip()[-300:]

    def folder_of(name):
        if in_cache(name) is None:
            failure = fetch(name)
            if in_cache(name) is None:
                pytest.skip(f"{name} is not in the hub's cache, and could not be fetched: {failure}")
        return in_cache(name)

    return folder_of


@pytest.fixture(scope="session")
def make_trials():
    def make(n=48, classes=("a", "b", "c"), n_channels=4, n_times=40, effect=2.0, seed=0):
        """Class k raises channel k, and every block holds every class."""
        labels = np.arange(n) % len(classes)
        signals = np.random.default_rng(seed).standard_normal((n, n_channels, n_times))
        signals[np.arange(n), labels % n_channels] += effect
        table = pd.DataFrame({"label": [classes[k] for k in labels], "block": np.arange(n) * 4 // n})
        table["session"], table["odd"] = table["block"] // 2, labels % 2
        return nz.Trials(signals, 100.0, table)

    return make


@pytest.fixture
def trials(make_trials):
    return make_trials()


@pytest.fixture
def split(trials):
    return nz.make_splits(trials, target="label")[0]


@pytest.fixture
def cohort(make_trials):
    return nz.Cohort({name: make_trials(seed=seed) for seed, name in enumerate(["1", "01", "sub-01"])})


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        """The exit status, and all that was printed, except the first line that says what the command is doing."""
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code, printed.out + re.sub(r"\A.* \.\.\.\n", "", printed.err)

    return run


@pytest.fixture(scope="session")
def recording():
    """A simulated recording of four words, with its events."""
    return nz.Simulator(n_words=4, n_blocks=6, n_shafts=2, n_contacts=4, signal=3).recording("sim01")


@pytest.fixture(scope="session")
def train_on(recording):
    @functools.cache
    def train(preprocess="high_gamma", name="linear", target="word"):
        trials = nz.read_trials(recording.raw, recording.events, (0, 1.6), preprocess, recording.channels)
        split = nz.make_splits(trials, target="word")[0]
        return nz.create_decoder(name, trials, target=target.split()).fit(trials, split, max_epochs=3), trials

    return train


@pytest.fixture(scope="session")
def make_qwen(tmp_path_factory):
    def make(tied=True, chat=True):
        """A folder with a tiny untrained Qwen2, and a byte-level tokenizer that has a few syllables and words."""
        from tokenizers import Tokenizer, decoders, models, pre_tokenizers, trainers
        from transformers import Qwen2Config, Qwen2ForCausalLM, Qwen2Tokenizer

        from neurozoo.language.llm.prompts import Prompts

        prompts = Prompts(worked=False)
        lines = [prompts.translation(["wo", "ni"]), prompts.ranking([["wo"]]), prompts.correction([["ni"]])]
        lines += [*"我你爱看书猫", "我爱", "。", "user", "assistant", *string.ascii_uppercase]
        bpe = Tokenizer(models.BPE())
        bpe.pre_tokenizer, bpe.decoder = pre_tokenizers.ByteLevel(add_prefix_space=False), decoders.ByteLevel()
        trainer = trainers.BpeTrainer(initial_alphabet=pre_tokenizers.ByteLevel.alphabet(), show_progress=False)
        bpe.train_from_iterator(lines, trainer)
        model = json.loads(bpe.to_str())["model"]
        tokenizer = Qwen2Tokenizer(vocab=model["vocab"], merges=list(map(tuple, model["merges"])))
        if chat:
            tokenizer.chat_template = "{% for m in messages %}user\n{{ m.content }}{% endfor %}assistant\n"
        sizes = {"hidden_size": 64, "intermediate_size": 128, "num_attention_heads": 4, "num_key_value_heads": 4}
        config = Qwen2Config(
            vocab_size=len(tokenizer), num_hidden_layers=2, tie_word_embeddings=tied, initializer_range=0.1, **sizes
        )
        folder = tmp_path_factory.mktemp("qwen")
        torch.manual_seed(0)
        Qwen2ForCausalLM(config).save_pretrained(folder)
        tokenizer.save_pretrained(folder)
        return folder

    return make


@pytest.fixture(scope="session")
def qwen(make_qwen):
    return make_qwen()


@pytest.fixture(autouse=True)
def few_figures(request, monkeypatch):
    """Drawing takes longer than most tests' fits, so only the tests that look at a report's figures have them."""
    if not (request.path.parent.name == "report" or "bench_prints" in request.node.name):
        monkeypatch.setattr("neurozoo.report.sections.MAX_DRAWN", 0)


@pytest.fixture(scope="session")
def speak():
    """Signals with a planted truth: each phoneme, and the gap after a word, has its own pattern over 16 channels."""
    lexicon = {"i": "AY", "you": "Y UW", "we": "W IY", "see": "S IY", "like": "L AY K", "need": "N IY D"}
    lexicon |= {"food": "F UW D", "milk": "M IH L K", "tea": "T IY", "dogs": "D AA G Z", "music": "M Y UW Z IH K"}
    tokens = sorted({"|", *" ".join(lexicon.values()).split()})
    patterns = dict(zip(tokens, np.random.default_rng(0).standard_normal((len(tokens), 16)), strict=True))

    def speak(text, rng):
        spoken = [patterns[token] for word in text.split() for token in [*lexicon[word].split(), "|"]]
        signal = np.pad(np.repeat(spoken, rng.integers(4, 7, len(spoken)), axis=0), [(4, 8), (0, 0)]).T
        return signal + 0.3 * rng.standard_normal(signal.shape)

    return speak


@pytest.fixture(scope="session")
def make_sentences(speak):
    def make(n=90, seed=0, sessions=("monday", "tuesday")):
        rng = np.random.default_rng(seed)
        parts = (["i", "you", "we"], ["see", "like", "need"], ["food", "milk", "tea", "dogs", "music"])
        texts = [" ".join(rng.choice(words) for words in parts) for _ in range(n)]
        table = {"text": texts, "session": np.resize(sessions, n)}
        return nz.Trials([speak(text, rng) for text in texts], 50.0, table, info={"preprocess": []})

    return make


@pytest.fixture(scope="session")
def sentences(make_sentences):
    return make_sentences()


@pytest.fixture(scope="session")
def sentence_split(sentences):
    return nz.make_splits(sentences, target="text")[0]


@pytest.fixture(scope="session")
def sentence_decoder(sentences, sentence_split):
    """A trained causal decoder. A test that changes it takes `copy_on_cpu()`."""
    torch.manual_seed(0)
    settings = {"causal": True, "width": 32, "depth": 2, "epochs": 25, "lr": 0.02}
    return nz.create_decoder("conv_ctc_small", sentences, "text", **settings).fit(sentences, sentence_split)
