"""The quick check of a recipe, against the full check that planning makes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import neurozoo as nz
from neurozoo.api.startup.spelling import check_recipe, check_training_recipe
from neurozoo.cli import main
from neurozoo.decoders import registry
from neurozoo.sweep.recipe.files import SHIPPED, parse_assignment, parse_yaml, read_recipe
from neurozoo.sweep.recipe.grid import expand_grid
from neurozoo.sweep.recipe.overrides import with_overrides

RECIPE = "dataset: simulated\ndecoders: [eegnet, {name: sacm_small, label: sound}]\n"
MISTAKES = [
    "epohcs=1",
    "optimizer=adamm",
    "dataset=simulatd",
    "dataset.n_subjcts=1",
    "slurm.minuts=5",
    "sentences.widht=5",
    "select_channels={method: contribution, teir: low}",
    "grid={lrr: [1, 2]}",
    "grid={decoders.eegnet.dropuot: [0.1]}",
    "conditions={a: {}, b: {dataset.sead: 1}}",
    "decoders=[eegnt]",
    "decoders=[{name: eegnet, dropuot: 0.1}]",
    "decoders=[{name: eegnet, callbacks: [{name: mixup, alpah: 1}]}]",
    "decoders.eegnt.dropout=0.1",
    "decoders.eegnet.learning_rate=0.1",
    "decoders.eegnet.callbacks.mixpu=true",
    "decoders.sound.audio.bnads=8",
    "callbacks=[mixpu]",
    "callbacks.mixup.alpah=1",
]


def check_fully(values, folder, overrides, trial=False):
    return list(expand_grid(with_overrides(values, folder, overrides=overrides, trial=trial)))


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_message_is_that_of_the_full_check(mistake):
    overrides = dict([parse_assignment(mistake)])
    with pytest.raises(nz.NeurozooError) as full:
        check_fully(parse_yaml(RECIPE, ""), Path(), overrides)
    with pytest.raises(nz.NeurozooError) as quick:
        check_recipe(parse_yaml(RECIPE, ""), Path(), overrides=overrides)
    assert str(quick.value) == str(full.value)


@pytest.mark.parametrize(
    ("recipe", "assignments", "trial"),
    [
        ("decoders: [eegnt]", ["decoders=[eegnet]"], False),
        ("decoders: [eegnt]", ["decoders=[{name: eegnet, label: a.b}]", "decoders.a.b.dropout=0.1"], False),
        ("{decoders: [{name: eegnet, callbacks: [mixpu]}]}", ["callbacks=false"], False),
        ("{decoders: [linear], dataset: {name: simulated, sead: 1}}", ["dataset=simulated"], False),
        ("decoders: [eegnet]", ["decoders.eegnet.label=a", "decoders.a.lr=0.1"], False),
        ("decoders: [sacm]", ["decoders.sacm.audio=mel", "decoders.sacm.audio.bands=8"], False),
        ("decoders: [duin]", ["decoders.duin.lr=0.1", "decoders.duin_small.lr=0.2"], True),
        ("decoders: [mine.py:Net]", ["decoders.Net.width=3", "callbacks.mine.py:Quiet=true"], False),
        ("decoders: [mine.py:Net, registered_by_mine]", [], False),
    ],
)
def test_what_the_full_check_accepts_passes(recipe, assignments, trial, monkeypatch):
    nz.list_decoders()
    monkeypatch.setattr(registry, "_REGISTRY", dict(registry._REGISTRY))
    Path("mine.py").write_text(
        "import lightning, torch, neurozoo\n"
        "class Net(torch.nn.Module):\n    def __init__(self, n_channels, n_times, n_classes, width=1): ...\n"
        "class Quiet(lightning.Callback): ...\n"
        "neurozoo.register(lambda n_channels, n_times, n_classes: Net(1, 1, 1), 'registered_by_mine')\n"
    )
    overrides = dict(map(parse_assignment, assignments))
    check_recipe(parse_yaml(recipe, ""), Path(), overrides=overrides, trial=trial)
    assert check_fully(parse_yaml(recipe, ""), Path(), overrides, trial)


@pytest.mark.parametrize("trial", [False, True])
def test_no_shipped_recipe_is_refused(trial, tmp_path):
    recipes = [read_recipe(path) for path in SHIPPED.rglob("*.yaml")]
    for values in (values for values in recipes if "language" not in values):
        try:
            check_recipe(values, SHIPPED, trial=trial)
        except nz.NeurozooError as error:
            assert "needs its folder" in str(error)
            check_recipe(values, SHIPPED, tmp_path, trial=trial)
    assert len(recipes) > 10


def test_a_setting_of_the_word_search_is_checked_before_any_training():
    check_recipe({"decoders": ["conv_ctc_small"]}, Path(), overrides={"search.lm_weight": 1})
    with pytest.raises(nz.NeurozooError, match="Did you mean 'lm_weight'"):
        check_recipe({"decoders": ["conv_ctc_small"]}, Path(), overrides={"search.lm_wieght": 1})


def test_train_checks_only_the_decoder_that_it_keeps():
    values = {"decoders": ["linear", {"name": "eegnet", "label": "net", "dropuot": 0.1}]}
    check_training_recipe(values, Path(), None, "linear", {})
    with pytest.raises(nz.NeurozooError, match="Did you mean 'dropout'"):
        check_training_recipe(values, Path(), None, "net", {})


IN_A_NEW_PROCESS = """
import contextlib, io, json, sys
from neurozoo.cli import main

results = []
for arguments in json.loads(sys.argv[1]):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), contextlib.suppress(SystemExit):
        main(arguments)
    heavy = {"torch", "lightning", "scipy.signal", "scipy.stats", "numba", "sklearn", "mne", "pandas"}
    results.append([out.getvalue(), err.getvalue(), sorted(heavy & set(sys.modules))])
print(json.dumps(results))
"""


@pytest.mark.slow
def test_lists_and_mistakes_need_no_torch(project, monkeypatch):
    Path("good.yaml").write_text(RECIPE)
    Path("bad.yaml").write_text(RECIPE + "folsd: 3\n")
    Path("rec.edf").touch()
    checkpoint, out = nz.list_checkpoints()[0], ["--out", "model"]
    without_data_sets = [
        (["bench", "quikstart"], "Did you mean 'quickstart'"),
        (["prepare", "quikstart"], "Did you mean 'quickstart'"),
        (["train", "quikstart", *out], "Did you mean 'quickstart'"),
        (["predict", checkpoint[:-1], "rec.edf"], "Unknown checkpoint"),
        (["predict", checkpoint, "absent.edf"], "absent.edf does not exist"),
        (["stream", checkpoint, "--replay", "absent.edf"], "absent.edf does not exist"),
        (["export", checkpoint[:-1], *out], "Unknown checkpoint"),
    ]
    with_data_sets = [
        *((["bench", "good.yaml", "--set", mistake], "Unknown") for mistake in MISTAKES),
        (["bench", "bad.yaml", "--trial"], "Did you mean 'folds'"),
        (["prepare", "bad.yaml"], "Did you mean 'folds'"),
        (["train", "bad.yaml", "--decoder", "eegnet", *out], "Did you mean 'folds'"),
        (["train", "rec.edf", "--set", "epohcs=1", *out], "Did you mean 'epochs'"),
        (["train", "rec.edf", "--decoder", "eegnt", *out], "Did you mean 'eegnet'"),
        (["train", "absent.edf", *out], "absent.edf does not exist"),
        (["prepare", "absent.edf"], "absent.edf does not exist"),
        (["inspect", "absent.edf"], "absent.edf does not exist"),
    ]
    mistakes = without_data_sets + with_data_sets
    monkeypatch.setenv("PYTHONPATH", str(project))
    commands = json.dumps([["list"], *(arguments for arguments, _ in mistakes)])
    done = subprocess.run([sys.executable, "-c", IN_A_NEW_PROCESS, commands], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (listed, said, imported), *results = json.loads(done.stdout)
    assert all(name in listed for name in ("eegnet", "6,811", "natural_sounds", "quickstart", checkpoint))
    assert (said, imported) == ("", [])
    for (arguments, message), (printed, said, imported) in zip(mistakes, results, strict=True):
        announcement, error = said.splitlines()
        assert printed == "" and announcement.endswith(" ...") and message in error, arguments
        assert imported == ([] if (arguments, message) in without_data_sets else ["mne", "pandas"]), arguments


@pytest.mark.parametrize(
    "command",
    [
        "analyze topography absent.edf",
        "report absent",
        "submission brain_to_text_24 absent --data . --out entry.txt",
        "language train absent.txt --out model",
        "language post-train absent.txt --out model --set epohcs=1",
        "language decode absent.csv",
    ],
)
def test_the_other_long_commands_first_say_what_they_do(command, capsys):
    with pytest.raises(SystemExit):
        main(command.split())
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.splitlines()[0].endswith(" ...")
