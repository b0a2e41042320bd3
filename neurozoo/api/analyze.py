"""`neurozoo analyze`: an analysis by name, from files to its table and figure."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo import analysis
from neurozoo.api.prepare import prepare_cohorts
from neurozoo.data.channels import channel_table
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import column_key
from neurozoo.decoders.classifier import Decoder
from neurozoo.decoders.parts.seen_trials import trial_hashes
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.channels.electrodes import joined, read_channels
from neurozoo.io.reading import Reading
from neurozoo.io.tables import read_table
from neurozoo.io.writing import write_csv
from neurozoo.pretrained.loading import load_signal_decoder
from neurozoo.report import plots
from neurozoo.report.style import check_figure_path
from neurozoo.settings import Json, arguments_of, check_names, checked_arguments
from neurozoo.storage import slug

OF_TRIALS = ("channel_contribution", "speaking_listening", "shaft_power", "topography")
OF_TABLES = ("hemispheres", "contacts")
OF_MIBRAIN = ("region_contribution", "region_collaboration", "imputation_correlation", "imputed_decoding")
_BY_SUBJECT = ("channel_contribution", "shaft_power", "topography")  # a figure for each
NAMES = (*OF_TRIALS, *OF_TABLES, "acoustic_contamination", *OF_MIBRAIN)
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
    if name in _BY_SUBJECT and table["subject"].nunique() > 1:
        subjects = enumerate(table.groupby("subject", sort=False), 1)
        figures = {out / f"{name}-{number}-{slug(subject)}.{figure}": rows for number, (subject, rows) in subjects}
    for path, rows in figures.items():
        plots.save_figure(getattr(plots, name)(rows), path)
    return _SUMMARIES.get(name, pd.DataFrame.head)(table, _SUMMARY_ROWS), [table_path, *figures]


def _run_analysis(
    name: str, source: str, reading: Json, settings: Json, data: Path | None, checkpoint: str | None
) -> pd.DataFrame:
    function: Callable[..., pd.DataFrame] = getattr(analysis, name)
    if name in OF_TABLES:
        arguments = checked_arguments("setting", function, settings)
        if "score" in arguments:
            arguments["score"] = column_key(arguments["score"])
        return function(_channel_scores(Path(source), reading.get("electrodes"), arguments.get("score")), **arguments)
    if name == "acoustic_contamination":
        if "audio" not in reading or reading.keys() - {"audio", "electrodes"}:
            raise NeurozooError(
                "acoustic_contamination takes an unfiltered recording and its --audio. "
                "It uses no trials, so leave out --events, --window and --preprocess."
            )
        return function(source, **checked_arguments("setting", function, settings), **reading)
    keywords = set(list(arguments_of(function)[0])[1:])  # the first argument is the data or the decoder
    if name == "channel_contribution":
        keywords |= {"decoder", "epochs", "val_fraction", "seed"}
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


def _unseen_rows(decoder: Decoder, cohort: Cohort) -> np.ndarray | None:
    """The labelled trials that the decoder was not trained on, or None if there are none."""
    first_target = next(iter(decoder.task.labels))
    rows, trained = np.flatnonzero(pd.notna(cohort.labels(first_target))), decoder.trained_on()
    unseen = rows[[trial_hash not in trained for trial_hash in trial_hashes(cohort, rows)]]
    if not len(unseen):
        warn(
            "The checkpoint was trained on all of these trials, so the analysis also shows what it learnt by heart. "
            "Give it other trials to avoid that."
        )
    return unseen if len(unseen) else None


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
    "acoustic_contamination": _contamination_verdict,
    "region_contribution": _highest_groups(
        ["region"], contribution=("contribution", "mean"), gradient=("gradient", "mean")
    ),
}
