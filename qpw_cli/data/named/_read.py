"""Read a named data set."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from qpw_cli._errors import InputError
from qpw_cli.data._market import Choices, Reading
from qpw_cli.data.named._catalogue import TRADING_DAYS, Dataset, DatasetMissingError


def read_named(dataset: Dataset, data_dir: Path | None, choices: Choices) -> Reading:
    if choices.since or choices.until:
        raise InputError(
            f"{dataset.label} has no dates, so --since and --until cannot apply to it."
        )
    path = dataset.path(data_dir)
    remedy = f"`qpw data fetch {dataset.name}`"
    if dataset.remote is None:
        relatives = np.loadtxt(path, delimiter=",")
    elif not path.is_file():
        raise DatasetMissingError(
            f"{dataset.label} is not in {path.parent}. Get it with {remedy} or --download, or "
            f"name the folder that holds {path.name} with --data-dir."
        )
    elif not dataset.remote.matches(content := path.read_bytes()):
        raise InputError(
            f"{path} is not the published {dataset.label}: its checksum differs. "
            f"Replace it with {remedy}."
        )
    else:
        from scipy.io import loadmat

        relatives = loadmat(io.BytesIO(content))["data"]
    periods, assets = relatives.shape
    frame = pd.DataFrame(
        relatives,
        index=pd.RangeIndex(1, periods + 1, name="period"),
        columns=[f"asset_{number}" for number in range(1, assets + 1)],
    )
    frame = frame[choices.chosen_assets(frame.columns, dataset.label)] if choices.assets else frame
    return Reading(dataset.name, frame, TRADING_DAYS, layout="named data set", values="relatives")
