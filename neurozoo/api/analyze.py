"""`neurozoo analyze`: an analysis by name, from files to its table and figure."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo import analysis
from neurozoo.analysis.paired import ALL_SUBJECTS
from neurozoo.analysis.subjects import require_columns
from neurozoo.analysis.sweep_rows import select_rows
from neurozoo.api.prepare import prepare_cohorts
from neurozoo.data.channels import channel_table
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import column_key, distinct
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts.seen_trials import trial_hashes
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.channels.electrodes import joined, read_channels
from neurozoo.io.reading import Reading
from neurozoo.io.tables import read_table
from neurozoo.io.writing import write_csv
from neurozoo.metrics.text import HIGH_QUALITY
from neurozoo.pretrained.loading import load_signal_decoder
from neurozoo.report import plots
from neurozoo.report.markup import as_latex, as_markdown
from neurozoo.report.style import check_figure_path
from neurozoo.report.tables import score_boards
from neurozoo.settings import Json, arguments_of, check_names, checked_arguments
from neurozoo.storage import slug, write_text

OF_TRIALS = (
    *("channel_contribution", "speaking_listening", "implants", "topography"),
    *("shaft_power", "speech_levels", "audio_confusion"),
)
OF_TABLES = ("hemispheres", "contacts", "contribution_tiers", "shared_channels")
OF_SWEEPS = ("scores", "class_accuracy", "confusion", "candidate_errors", "candidate_gains")
OF_MIBRAIN = ("region_contribution", "region_collaboration", "imputation_correlation", "imputed_decoding")
BY_SUBJECT = ("channel_contribution", "shaft_power", "topography", "confusion", "audio_confusion")  # a figure for each
NAMES = (*OF_TRIALS, *OF_TABLES, *OF_SWEEPS, "acoustic_contamination", *OF_MIBRAIN)
_SUMMARY_ROWS = 12


def analyze(
    name: str,
    source: str,
    out: Path,
    *,
    reading: Mapping[str, object],
    settings: Mapping[str, object],
    data: Path | None = None,
    checkpoint: str | None = None,
    figure: str = "svg",
) -> tuple[pd.DataFrame, list[Path]]:
    """Run an analysis, and give a few rows that sum it up, and the files that were written.

    Those of `settings` that the analysis does not take say how the data are read.
    """
    name = name.replace("-", "_")
    check_names("analysis", [name], NAMES)
    table_path, figure_path = out / f"{name}.csv", out / f"{name}.{figure}"
    check_figure_path(figure_path)
    if (checkpoint is None) == (name in OF_MIBRAIN):
        raise NeurozooError(
            f"--checkpoint names the MIBRAIN decoder. Give it for {listing(OF_MIBRAIN)}, and for no other analysis."
        )
    if table_path.resolve() == Path(source).resolve():
        raise NeurozooError(f"The result would overwrite {source}. Choose another --out.")
    table = _run_analysis(name, source, dict(reading), dict(settings), data, checkpoint)
    write_csv(table, table_path)
    figures = {figure_path: table}
    if name in BY_SUBJECT and table["subject"].nunique() > 1:
        subjects = enumerate(table.groupby("subject", sort=False), 1)
        figures = {out / f"{name}-{number}-{slug(subject)}.{figure}": rows for number, (subject, rows) in subjects}
    if name == "implants" and table["x"].isna().all():
        warn("No channel has coordinates, so there is no figure. Give an electrode table with x, y and z in MNI space.")
        figures = {}
    for path, rows in figures.items():
        plots.save_figure(getattr(plots, name)(rows), path)
    texts = {}
    if name == "scores":
        boards = list(score_boards(table))
        for suffix, as_text in [("md", as_markdown), ("tex", as_latex)]:
            texts[table_path.with_suffix(f".{suffix}")] = "\n".join(as_text(*board) for board in boards)
    for path, text in texts.items():
        write_text(path, text)
    return _SUMMARIES.get(name, pd.DataFrame.head)(table, _SUMMARY_ROWS), [table_path, *texts, *figures]


def _run_analysis(
    name: str, source: str, reading: Json, settings: Json, data: Path | None, checkpoint: str | None
) -> pd.DataFrame:
    function: Callable[..., pd.DataFrame] = getattr(analysis, name)
    keywords = set(list(arguments_of(function)[0])[1:])  # the first argument is what is analysed
    if name in (*OF_SWEEPS, *OF_TABLES):
        where = _pop_where(settings)
        check_names("setting", settings, keywords)
    if name in OF_SWEEPS:
        if reading or data:
            raise NeurozooError(
                f"{name} reads the folder of a sweep, and no data. Leave out {listing(reading) or 'data'}."
            )
        return function(source, where=where, **checked_arguments("setting", function, settings))
    if name in OF_TABLES:
        arguments = checked_arguments("setting", function, settings)
        if "score" in arguments:
            arguments["score"] = column_key(arguments["score"])
        table = _channel_scores(Path(source), reading.get("electrodes"), arguments.get("score"))
        return function(select_rows(table, where), **arguments)
    if name == "acoustic_contamination":
        if "audio" not in reading or reading.keys() - {"audio", "electrodes"}:
            raise NeurozooError(
                "acoustic_contamination takes an unfiltered recording and its --audio. "
                "It uses no trials, so leave out --events, --window and --preprocess."
            )
        return function(source, **checked_arguments("setting", function, settings), **reading)
    if name == "channel_contribution":
        keywords |= {"decoder", "epochs", "val_fraction", "seed"}
    if "channels" in keywords and isinstance(path := settings.get("channels"), str) and path.endswith(".csv"):
        settings["channels"] = _channels_by_subject(Path(path))
    arguments = checked_arguments("setting", function, {key: settings.pop(key) for key in keywords & settings.keys()})
    where = _pop_where(settings)
    check_names("setting", (key for key in settings if "." not in key), [*keywords, *Reading.model_fields, "dataset"])
    cohort = prepare_cohorts(source, data, reading, settings)[0].where(**where)
    if checkpoint is None:
        return function(cohort, **arguments)
    decoder = load_signal_decoder(checkpoint)
    return function(decoder, cohort, _unseen_rows(decoder, cohort))


def _pop_where(settings: Json) -> Json:
    """Take `where` and every `where.COLUMN` out of the settings, and give them as one mapping."""
    where = settings.pop("where", {})
    if not isinstance(where, dict):
        raise NeurozooError("'where' must name columns and their values. Choose trials as --set where.COLUMN=VALUE.")
    dotted_keys = [key for key in settings if key.startswith("where.")]
    return where | {key.removeprefix("where."): settings.pop(key) for key in dotted_keys}


def _unseen_rows(decoder: Decoder, cohort: Cohort) -> np.ndarray:
    """The trials of the decoder's classes that it was not trained on, or all of those classes if there are none."""
    target, classes = next(iter(decoder.task.labels.items()))
    labels, trained = cohort.labels(target), decoder.trained_on()
    rows = np.flatnonzero([label in classes for label in labels])
    if not len(rows):
        raise NeurozooError(f"No trial has a {target} that the decoder knows: {listing(classes)}.")
    if others := distinct(set(labels) - set(classes)):
        warn(f"Trials whose {target} the decoder does not know are left out: {listing(others)}.")
    unseen = rows[[trial_hash not in trained for trial_hash in trial_hashes(cohort, rows)]]
    if not len(unseen):
        warn(
            "The checkpoint was trained on all of these trials, so the analysis also shows what it learnt by heart. "
            "Give it other trials to avoid that."
        )
    return unseen if len(unseen) else rows


def _channel_scores(path: Path, electrodes: Path | None, score: str | None) -> pd.DataFrame:
    """A row per channel, as in `channel_contribution.csv`, with the positions from `electrodes` if that is given."""
    file_table = read_table(path, lambda names: "name" in names, "a column 'name'")
    table = file_table.cells.reset_index(drop=True)
    typed_columns = {"simulated", "significant", "stable", "x", "y", "z", "improvement", "f1", score}
    for column in typed_columns & set(table.columns):
        flags = table[column].astype(str).str.lower()
        table[column] = flags == "true" if flags.isin(["true", "false"]).all() else file_table.numbers(str(column))
    if electrodes is None:
        return table
    if "subject" in table and table["subject"].nunique() > 1:
        raise NeurozooError(
            f"{path} holds several subjects, but {electrodes} gives the positions of only one. "
            "Give each subject's electrode table when that subject's recording is read."
        )
    places = joined(channel_table(list(table["name"].unique())), read_channels(electrodes), str(electrodes))
    return table.drop(columns=["x", "y", "z"], errors="ignore").merge(places[["name", "x", "y", "z"]], on="name")


def _channels_by_subject(path: Path) -> dict[str, list[str]]:
    """The channels that a table lists, such as `shared_channels.csv`."""
    table = _channel_scores(path, None, None)
    require_columns(table, "subject")
    return {subject: list(rows["name"].unique()) for subject, rows in table.groupby("subject", sort=False)}


def _first_rows(by: list[str], *columns: str) -> Callable[[pd.DataFrame, int], pd.DataFrame]:
    """A summary of the columns that are the same within each group."""
    return lambda table, count: table.drop_duplicates(by)[[*by, *columns, "simulated"]].head(count)


def _mean_scores(table: pd.DataFrame, count: int) -> pd.DataFrame:
    columns = ["panel", "series", *({*table["along"]} - {"subject"}), "value", "chance", "against", "p", "simulated"]
    return table.loc[table["subject"] == ALL_SUBJECTS, columns].head(count)


def _commonest_errors(table: pd.DataFrame, count: int) -> pd.DataFrame:
    errors = table[(table["true"] != table["predicted"]) & (table["trials"] > 0)].nlargest(count, "trials")
    return errors.filter(["subject", "target", "condition", "decoder", "true", "predicted", "trials", "simulated"])


def _high_quality_shares(table: pd.DataFrame, count: int) -> pd.DataFrame:
    groups = table[table["high"] <= HIGH_QUALITY].groupby(["panel", "series", "simulated"], sort=False, as_index=False)
    return groups.agg(high_quality=("share", "sum")).head(count)


def _contamination_verdict(table: pd.DataFrame, count: int) -> pd.DataFrame:
    diagonal = table[table["audio_hz"] == table["neural_hz"]]
    strongest = diagonal.groupby("channel")["r"].sum().idxmax()
    verdict = "no evidence of contamination" if table["p"].iloc[0] > 0.05 else f"contaminated, most of all {strongest}"
    return table.head(1)[["index", "p", "simulated"]].assign(verdict=verdict)


def _highest_groups(by: list[str], **columns: tuple[str, str]) -> Callable[[pd.DataFrame, int], pd.DataFrame]:
    """A summary with a row for each of the groups that are highest in the first of `columns`."""
    return lambda table, count: (
        table.groupby([*by, "simulated"], as_index=False).agg(**columns).nlargest(count, next(iter(columns)))
    )


_SUMMARIES: dict[str, Callable[[pd.DataFrame, int], pd.DataFrame]] = {
    "channel_contribution": lambda table, count: table.nlargest(count, "improvement").drop(columns=["shaft", *"xyz"]),
    "speaking_listening": _highest_groups(
        ["subject", "name"], r=("r", "mean"), lag=("lag", "mean"), stable=("stable", "first")
    ),
    "shaft_power": _highest_groups(["subject", "shaft"], r=("r", "first"), p=("p", "first")),
    "topography": lambda table, count: table.nlargest(count, "t").drop(columns=[*"xyz"]),
    "contacts": lambda table, count: table.nlargest(count, "score").filter(
        ["subject", "name", *"xyz", "score", "simulated"]
    ),
    "contribution_tiers": lambda table, count: table[table["tier"] != ""].head(count),
    "hemispheres": lambda table, count: table.filter(regex="^(?!min_|q._|max_|score_name)").head(count),
    "shared_channels": _first_rows(["target"], "p_channels", "p"),
    "implants": lambda table, count: table.groupby(["subject", "simulated"], sort=False, as_index=False).agg(
        channels=("name", "size"),
        shafts=("shaft", "nunique"),
        regions=("region", lambda names: listing(names.dropna().unique(), 21)),
    ),
    "speech_levels": _highest_groups(
        ["subject"], median_speech=("speech", "median"), median_silence=("silence", "median")
    ),
    "scores": _mean_scores,
    "class_accuracy": _first_rows(["panel", "series", "subject"], "mean", "p_chance", "against", "p"),
    "confusion": _commonest_errors,
    "audio_confusion": _commonest_errors,
    "candidate_errors": _high_quality_shares,
    "candidate_gains": _first_rows(
        ["condition", "subject", "other"], "accuracy_gain", "exact_match_gain", "p_points", "p"
    ),
    "acoustic_contamination": _contamination_verdict,
    "region_contribution": _highest_groups(
        ["region"], contribution=("contribution", "mean"), gradient=("gradient", "mean")
    ),
}
