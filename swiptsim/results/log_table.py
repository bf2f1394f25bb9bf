"""The log of a run with named ERs, as a DataFrame. Importing this loads pandas."""

from typing import Any

import pandas as pd

from swiptsim.results.folder.log import column_among


class LogTable(pd.DataFrame):
    """Its brackets also take an ER's name as the user first wrote it, as in "ers.Desk.g"."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, list):
            return super().__getitem__([column_among(self.columns, each) for each in key])
        return super().__getitem__(column_among(self.columns, key))
