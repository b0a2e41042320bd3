"""Tables to JSON and back, keeping text as text and numbers as numbers."""

import json
from typing import Any

import numpy as np
import pandas as pd


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if pd.isna(value) is True:
        return None
    if isinstance(value, bool | int | float | str):
        return value
    return json.loads(json.dumps(value, default=str))


def frame_to_json(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {"name": name, "dtype": str(column.dtype), "values": [_cell(value) for value in column.tolist()]}
        for name, column in table.items()
    ]


def frame_from_json(columns: list[dict[str, Any]], n_rows: int) -> pd.DataFrame:
    def restore(column: dict[str, Any]) -> pd.Series:
        values = pd.Series(column["values"], dtype=object)
        if column["dtype"] == "str":  # pandas 2 would turn a missing value into the text "None"
            return values.infer_objects()
        return values.astype(column["dtype"])

    return pd.DataFrame({column["name"]: restore(column) for column in columns}, index=pd.RangeIndex(n_rows))
