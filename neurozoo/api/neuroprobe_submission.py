"""From a finished sweep to the folder that a pull request adds to Neuroprobe's leaderboard."""

import json
import os
import re
from collections import defaultdict
from datetime import datetime
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from pydantic import Field

from neurozoo.datasets.public.neuroprobe.layout import TASKS, n_folds, tested_recordings
from neurozoo.errors import NeurozooError, listing
from neurozoo.io.text import read_text
from neurozoo.settings import Json, Settings, check_names, lists_keywords
from neurozoo.storage import write_text
from neurozoo.sweep.results.records import Score
from neurozoo.sweep.results.runs import FinishedRun
from neurozoo.sweep.results.sweep import Sweep

_SPLIT_FOLDERS = {
    "within_session": "Within-Session",
    "cross_session": "Cross-Session",
    "cross_subject": "Cross-Subject",
}
_METRIC_NAMES = {"accuracy": "accuracy", "auroc": "roc_auc"}
_MAX_TEXT_BYTES = 2**20

_FoldScores = dict[tuple[str, str, int], dict[str, float]]
"""A fold's entry in a result file, by task, recording and fold."""


class Details(Settings):
    """What only the person who submits can say.

    Attributes:
        model_name: The name of the model on the leaderboard.
        description: A short description of the model.
        author: Your first name and your last name.
        organization: Your organisation, preferably as an abbreviation.
        organization_url: Its web address.
        logo_url: The web address of its logo, if one is to be shown.
        publication: A BibTeX file that cites the description of the model. It is copied to `PUBLICATION.bib`.
        attestation: A text file with the statements that you have signed. It is copied to `ATTESTATION.txt`.
        decoder: The decoder to submit, as the results spell it. It is needed if the sweep has several.
    """

    model_name: str = Field(min_length=1)
    description: str = Field(min_length=1)
    author: str = Field(min_length=1)
    organization: str = Field(min_length=1)
    organization_url: str = Field(min_length=1)
    logo_url: str | None = None
    publication: Path | None = None
    attestation: Path | None = None
    decoder: str | None = None


class Submission(NamedTuple):
    """The folder that was written, and the names of the files that you must still put there."""

    folder: Path
    missing: list[str]


@lists_keywords(Details)
def write_neuroprobe_submission(
    sweep_folder: str | os.PathLike[str], out: str | os.PathLike[str], **details: object
) -> Submission:
    """Write one decoder's results in the form that Neuroprobe's leaderboard takes. Nothing is uploaded.

    With several seeds, each score is their mean. To submit several splits, call this for each sweep with the same
    details, on the same day.

    Args:
        sweep_folder: The folder of a finished sweep of one of the Neuroprobe recipes.
        out: The folder in which the submission's own folder is made, such as `leaderboard` in your copy of
            Neuroprobe's repository.
        **details: The keyword arguments that are listed below.

    Returns:
        The submission's `folder`, and the names of the files that are still `missing` from it.
    """
    stated, now = Details(**details), datetime.now().astimezone()
    folder = Path(out).expanduser() / _folder_name(stated, now)
    split, scores = _fold_scores(Sweep(Path(sweep_folder).expanduser(), "auroc"), stated.decoder)
    sources = {"PUBLICATION.bib": stated.publication, "ATTESTATION.txt": stated.attestation}
    texts = {name: read_text(path.expanduser(), _MAX_TEXT_BYTES) for name, path in sources.items() if path}
    header = stated.model_dump(include={"model_name", "description", "author", "organization", "organization_url"})
    header["timestamp"] = int(now.timestamp())
    texts["metadata.json"] = _as_json(header | ({"logo_url": stated.logo_url} if stated.logo_url else {}))
    for task in TASKS:
        results = {}
        for recording in tested_recordings(split):
            folds = [scores[task, recording.name, fold] for fold in range(n_folds(split))]
            window = {"time_bin_start": 0.0, "time_bin_end": 1.0, "folds": folds}
            results[recording.name] = {"population": {"one_second_after_onset": window}}
        texts[f"{_SPLIT_FOLDERS[split]}/population_{task}.json"] = _as_json(header | {"evaluation_results": results})
    try:
        for name, text in texts.items():
            write_text(folder / name, text)
    except OSError as error:
        raise NeurozooError(f"Cannot write the submission to {folder}: {error.strerror}.") from None
    return Submission(folder, [name for name in sources if not (folder / name).exists()])


def _as_json(content: Json) -> str:
    return json.dumps(content, indent=4) + "\n"


def _folder_name(stated: Details, now: datetime) -> str:
    if len(names := stated.author.split()) < 2:
        raise NeurozooError(f"The leaderboard needs a first and a last name, but 'author' is {stated.author!r}.")
    words = [re.sub(r"\W+", "-", word).strip("-") for word in (stated.model_name, names[0], names[-1])]
    return "_".join([*words, f"{now:%d_%m_%Y}"])


def _fold_scores(sweep: Sweep, decoder: str | None) -> tuple[str, _FoldScores]:
    """The name of the split, and the scores of all that the leaderboard needs."""
    facts = [run.get("benchmark", {}) for run in sweep.done]
    if not facts or any(fact.get("name") != "neuroprobe" for fact in facts):
        raise NeurozooError(f"{sweep.folder} holds no finished sweep of Neuroprobe. Run `neurozoo bench neuroprobe`.")
    split, decoder = facts[0]["split"], _chosen_decoder(sweep, decoder)
    if any(run["decoder"] == decoder for run in sweep.unfinished):
        raise NeurozooError(f"In {sweep.folder}, only {sweep.status}. Run the sweep again to finish it.")
    by_seed: dict[tuple[str, str, int], dict[int, dict[str, float]]] = defaultdict(dict)
    for condition in dict.fromkeys(run["condition"] for run in sweep.done):
        for run, tested in sweep.scores_behind(decoder, condition):
            seeds = by_seed[run["benchmark"]["task"], run["subjects"][0], run["benchmark"]["fold"]]
            if run["seed"] in seeds or run["benchmark"]["split"] != split or not _kept_the_split(sweep, run):
                raise NeurozooError(
                    f"The sweep in {sweep.folder} does not test each task once, on all the trials of one of "
                    "Neuroprobe's splits. Run the recipe without changing its split or adding conditions."
                )
            seeds[run["seed"]] = _entry({"train": run["scores"]["train"], "test": tested})
    needed = product(TASKS, [recording.name for recording in tested_recordings(split)], range(n_folds(split)))
    if missing := dict.fromkeys(f"{key[0]} of {key[1]}" for key in needed if key not in by_seed):
        raise NeurozooError(
            f"The leaderboard needs every task and recording, but {decoder} has no score in {sweep.folder} for: "
            f"{listing(missing, 4)}. Run the whole recipe, without --trial."
        )
    return split, {key: _mean(list(seeds.values())) for key, seeds in by_seed.items()}


def _chosen_decoder(sweep: Sweep, decoder: str | None) -> str:
    results = sweep.headline_results
    names = list(results["decoder"][results["control"] == ""].unique())
    if decoder is None and len(names) > 1:
        raise NeurozooError(f"The sweep has several decoders: {listing(names)}. Set 'decoder' to the one to submit.")
    check_names("decoder", [decoder or names[0]], names)
    return decoder or str(names[0])


def _kept_the_split(sweep: Sweep, run: FinishedRun) -> bool:
    follows_column = (sweep.recipe.get("protocol"), sweep.recipe.get("column")) == ("column", "split")
    sizes = {part: scores[0]["trials"] for part, scores in run["scores"].items() if scores}
    is_whole = all(sizes[part] == run["benchmark"]["trials"][part] for part in ("train", "test"))
    return follows_column and is_whole and len(run["subjects"]) == 1 and list(run["classes"]) == ["label"]


def _entry(scores_by_part: dict[str, list[Score]]) -> dict[str, float]:
    return {
        f"{part}_{_METRIC_NAMES[score['metric']]}": score["value"]
        for part, scores in scores_by_part.items()
        for score in scores
        if score["metric"] in _METRIC_NAMES
    }


def _mean(entries: list[dict[str, float]]) -> dict[str, float]:
    return {name: round(fmean(entry[name] for entry in entries), 7) for name in entries[0]}
