import shutil
from pathlib import Path

import pytest
import torch

import neurozoo as nz
from neurozoo.api.benchmark import plan_recipe
from neurozoo.checkpoints.subject_folders import subject_checkpoints
from neurozoo.sweep.planning.plan import plan
from neurozoo.sweep.recipe.schema import normalised


@pytest.fixture
def starts(cohort, make_trials):
    """A decoder for each subject, saved in a folder whose name has characters that are special in patterns."""
    decoders, other = {}, make_trials(n=12, seed=9)
    for subject in cohort:
        decoders[subject] = nz.create_decoder("eegnet", other, target="label")
        decoders[subject].save_pretrained(f"study/w[1]/{subject}")
    return decoders


def planned(cohort, **recipe):
    return plan(normalised({"decoders": ["study/w[1]/{subject}"], "folds": 2, "epochs": 1, **recipe}), cohort)


def test_each_subject_starts_from_its_own_weights_under_one_label(cohort, starts):
    runs = planned(cohort)
    assert len(runs) == 6 and {run.label for run in runs} == {"eegnet (pretrained)"}
    for run in runs:
        decoder = run.decoder.architecture.decoder(run.task, run.decoder.arguments, run.decoder.training)
        first_layer = next(decoder.parameters())
        equal = [name for name, start in starts.items() if torch.equal(next(start.parameters()), first_layer)]
        assert equal == [run.fold.split.subject]


def test_the_path_in_a_recipe_starts_at_the_recipes_folder(cohort, starts, cli):
    cohort.save("study/trials")
    Path("study/r.yaml").write_text("dataset: {root: trials}\nfolds: 2\ndecoders: ['w[1]/{subject}']")
    assert len(plan_recipe("study/r.yaml", None, [], {}, False)[2]) == 6
    status, text = cli("bench", "study/r.yaml", "--dry-run", "--trial")
    assert status == 0 and "0 of 2 runs" in text


def test_what_cannot_start_from_a_checkpoint_for_each_subject_is_refused(cohort, starts, trials):
    with pytest.raises(nz.NeurozooError, match="trains one decoder on 1, 01, sub-01"):
        planned(cohort, protocol="pooled")
    with pytest.raises(nz.NeurozooError, match="only in a recipe"):
        nz.create_decoder("study/w[1]/{subject}", trials, target="label")
    with pytest.raises(nz.NeurozooError, match="No checkpoint fits"):
        planned(cohort, decoders=["elsewhere/{subject}"])
    shutil.rmtree("study/w[1]/01")
    with pytest.raises(nz.NeurozooError, match="01 holds no checkpoint"):
        planned(cohort)
    nz.create_decoder("eegnet", trials, target="label", dropout=0.1).save_pretrained("study/w[1]/01")
    with pytest.raises(nz.NeurozooError, match="differ in their network or their settings"):
        planned(cohort)


def test_a_subject_that_stands_twice_in_the_path_must_be_the_same():
    for folder in ("a/x-a", "a/x-b", "b/x-b"):
        Path(folder).mkdir(parents=True)
        Path(folder, "checkpoint.json").touch()
    assert subject_checkpoints("{subject}/x-{subject}") == {"a": Path("a/x-a"), "b": Path("b/x-b")}
