"""Tables to JSON and back, keeping text as text and numbers as numbers."""

import json

import numpy as np
import pandas as pd

from neurozoo.settings import Json


def _json_value(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if pd.isna(value) is True:
        return None
    if isinstance(value, bool | int | float | str):
        return value
    return json.loads(json.dumps(value, default=str))


def frame_to_json(table: pd.DataFrame) -> list[Json]:
    return [
        {"name": name, "dtype": str(column.dtype), "values": [_json_value(value) for value in column.tolist()]}
        for name, column in table.items()
    ]


def frame_from_json(columns: list[Json], n_rows: int) -> pd.DataFrame:
    def restore(column: Json) -> pd.Series:
        values = pd.Series(column["values"], dtype=object)
        if column["dtype"] == "str":  # pandas 2 would turn a missing value into the text "None"
            return values.infer_objects()
        return values.astype(column["dtype"])

    return pd.DataFrame({column["name"]: restore(column) for column in columns}, index=pd.RangeIndex(n_rows))
