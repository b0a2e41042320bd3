"""`neurozoo analyze`: an analysis by name, from files to its table and figure."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurozoo import analysis
from neurozoo.api.prepare import prepared
from neurozoo.data.channels import channel_table
from neurozoo.data.cohort import Cohort
from neurozoo.data.labels import column_key
from neurozoo.decoders.parts.seen_trials import trial_hashes
from neurozoo.errors import NeurozooError, listing, warn
from neurozoo.io.electrodes import joined, read_channels
from neurozoo.io.reading import Reading
from neurozoo.io.tables import read_table
from neurozoo.io.writing import write_csv
from neurozoo.pretrained.loading import load_signal_decoder
from neurozoo.report import plots
from neurozoo.report.style import check_figure_path
from neurozoo.settings import arguments_of, check_names, checked_arguments
from neurozoo.storage import slug

OF_TRIALS = ("channel_contribution", "speaking_listening", "shaft_power", "topography")
OF_TABLES = ("hemispheres", "contacts")
OF_MIBRAIN = ("region_contribution", "region_collaboration", "imputation_correlation", "imputed_decoding")
_BY_SUBJECT = ("channel_contribution", "shaft_power", "topography")  # a figure for each
NAMES = (*OF_TRIALS, *OF_TABLES, "acoustic_contamination", *OF_MIBRAIN)


def analyze(
    name: str,
    source: str,
    out: Path,
    *,
    reading: Mapping[str, Any],
    settings: Mapping[str, Any],
    data: Path | None = None,
    checkpoint: str | None = None,
    figure: str = "svg",
) -> tuple[pd.DataFrame, list[Path]]:
    """A few rows that sum it up, and the files written. A setting that is not the analysis's own is the data's."""
    check_names("analysis", [name := name.replace("-", "_")], NAMES)
    paths = [out / f"{name}.csv", out / f"{name}.{figure}"]
    check_figure_path(paths[1])
    if (checkpoint is None) == (name in OF_MIBRAIN):
        raise NeurozooError(f"--checkpoint names the MIBRAIN decoder for {listing(OF_MIBRAIN)}, and for no other.")
    if paths[0].resolve() == Path(source).resolve():
        raise NeurozooError(f"The result would overwrite {source}. Choose another --out.")
    table = _table(name, source, dict(reading), dict(settings), data, checkpoint)
    write_csv(table, paths[0])
    parts = {paths.pop(): table}
    if name in _BY_SUBJECT and table["subject"].nunique() > 1:
        subjects = enumerate(table.groupby("subject", sort=False), 1)
        parts = {out / f"{name}-{number}-{slug(subject)}.{figure}": own for number, (subject, own) in subjects}
    for path, own in parts.items():
        plots.save_figure(getattr(plots, name)(own), path)
    return _SUMMARIES.get(name, pd.DataFrame.head)(table, 12), [*paths, *parts]


def _table(
    name: str, source: str, reading: dict[str, Any], settings: dict[str, Any], data: Path | None, checkpoint: str | None
) -> pd.DataFrame:
    function: Callable[..., pd.DataFrame] = getattr(analysis, name)
    if name in OF_TABLES:
        arguments = checked_arguments("setting", function, settings)
        arguments |= {"score": column_key(arguments["score"])} if "score" in arguments else {}
        return function(_channel_scores(Path(source), reading.get("electrodes"), arguments.get("score")), **arguments)
    if name == "acoustic_contamination":
        if "audio" not in reading or reading.keys() - {"audio", "electrodes"}:
            raise NeurozooError("acoustic_contamination takes an unfiltered recording, its --audio, and no trials.")
        return function(source, **checked_arguments("setting", function, settings), **reading)
    own = set(list(arguments_of(function)[0])[1:]) | (
        {"decoder", "epochs", "val_fraction", "seed"} if name == "channel_contribution" else set()
    )
    arguments = checked_arguments("setting", function, {key: settings.pop(key) for key in own & settings.keys()})
    if not isinstance(settings.get("where", {}), dict):
        raise NeurozooError("Choose trials as --set where.COLUMN=VALUE.")
    where = settings.pop("where", {}) | {
        key[6:]: settings.pop(key) for key in list(settings) if key.startswith("where.")
    }
    check_names("setting", (key for key in settings if "." not in key), [*own, *Reading.model_fields, "dataset"])
    cohort = prepared(source, data, reading, settings)[0].where(**where)
    if checkpoint is None:
        return function(cohort, **arguments)
    decoder = load_signal_decoder(checkpoint)
    return function(decoder, cohort, _held_out(decoder, cohort))


def _held_out(decoder: Any, cohort: Cohort) -> np.ndarray | None:
    rows, trained = np.flatnonzero(pd.notna(cohort.labels(next(iter(decoder.task.labels))))), decoder.trained_on()
    unseen = rows[[own not in trained for own in trial_hashes(cohort, rows)]]
    if not len(unseen):
        warn("The checkpoint was trained on all of these trials, so the analysis also shows what it learnt by heart.")
    return unseen if len(unseen) else None


def _channel_scores(path: Path, electrodes: Path | None, score: str | None) -> pd.DataFrame:
    """A row per channel, as in `channel_contribution.csv`, with its own positions or those of `electrodes`."""
    read = read_table(path, lambda names: "name" in names, "a column 'name'")
    table = read.cells.reset_index(drop=True)
    for column in {"simulated", "significant", "stable", "x", "y", "z", "improvement", "f1", score} & set(
        table.columns
    ):
        flags = table[column].astype(str).str.lower()
        table[column] = flags == "true" if flags.isin(["true", "false"]).all() else read.numbers(str(column))
    if electrodes is None:
        return table
    if "subject" in table and table["subject"].nunique() > 1:
        raise NeurozooError(
            f"{path} holds several subjects, and {electrodes} is one's. Give each its table as it is read."
        )
    places = joined(channel_table(list(table["name"].unique())), read_channels(electrodes), str(electrodes))
    return table.drop(columns=["x", "y", "z"], errors="ignore").merge(places[["name", "x", "y", "z"]], on="name")


def _contaminated(table: pd.DataFrame, count: int) -> pd.DataFrame:
    diagonal = table[table["audio_hz"] == table["neural_hz"]]
    strongest = diagonal.groupby("channel")["r"].sum().idxmax()
    verdict = "no evidence of contamination" if table["p"].iloc[0] > 0.05 else f"contaminated, most of all {strongest}"
    return table.head(1)[["index", "p", "simulated"]].assign(verdict=verdict)


def _means(by: list[str], **columns: tuple[str, str]) -> Callable[[pd.DataFrame, int], pd.DataFrame]:
    """Rows for the groups that are highest in the first of `columns`."""
    return lambda table, count: (
        table.groupby([*by, "simulated"], as_index=False).agg(**columns).nlargest(count, next(iter(columns)))
    )


_SUMMARIES: dict[str, Callable[[pd.DataFrame, int], pd.DataFrame]] = {
    "channel_contribution": lambda table, count: table.nlargest(count, "improvement").drop(columns=["shaft", *"xyz"]),
    "speaking_listening": _means(["subject", "name"], r=("r", "mean"), lag=("lag", "mean"), stable=("stable", "first")),
    "shaft_power": _means(["subject", "shaft"], r=("r", "first"), p=("p", "first")),
    "topography": lambda table, count: table.nlargest(count, "t").drop(columns=[*"xyz"]),
    "contacts": lambda table, count: table.nlargest(count, "score").filter(
        ["subject", "name", *"xyz", "score", "simulated"]
    ),
    "acoustic_contamination": _contaminated,
    "region_contribution": _means(["region"], contribution=("contribution", "mean"), gradient=("gradient", "mean")),
}
