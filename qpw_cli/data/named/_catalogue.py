"""The named data sets: what each is, and where it is found."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import platformdirs

from qpw_cli._errors import InputError
from qpw_cli._resources import DATA

TRADING_DAYS = 252  # in a year, by convention


class DatasetMissingError(InputError):
    """A named data set that the package may not redistribute is not on this computer."""


@dataclass(frozen=True)
class Remote:
    """A file that the package may not redistribute, and downloads only with consent."""

    filename: str
    url: str
    size: int  # in bytes
    sha256: str
    terms: str  # of use, shown before a download

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


@dataclass(frozen=True)
class Dataset:
    """A table of daily price relatives that is known by name.

    Attributes:
        name: The name that a user types, such as "nyse_n".
        label: The name in tables and figures, such as "NYSE(N)".
        shape: The numbers of periods and of assets.
        period: The dates that it covers, as text.
        source: The publication that it comes from.
        remote: The file to download, if the package does not include the data.
    """

    name: str
    label: str
    shape: tuple[int, int]
    period: str
    source: str
    remote: Remote | None = None

    def path(self, data_dir: Path | None = None) -> Path:
        """Return the path of the file, or the path that a download would give it."""
        if self.remote is None:
            return DATA / f"{self.name}.csv.gz"
        folders = data_folders(data_dir)
        paths = [folder / self.remote.filename for folder in folders]
        return next((path for path in paths if path.is_file()), paths[0])

    def presence(self, data_dir: Path | None) -> Literal["bundled", "absent", "present", "corrupt"]:
        """Return whether the file is on this computer, and whether its checksum matches."""
        if self.remote is None:
            return "bundled"
        path = self.path(data_dir)
        if not path.is_file():
            return "absent"
        return "present" if self.remote.matches(path.read_bytes()) else "corrupt"


def data_folders(data_dir: Path | None) -> list[Path]:
    """Return the folders to search for a downloaded data set. Downloads go to the first."""
    chosen = [data_dir, os.environ.get("QPW_DATA_DIR"), platformdirs.user_data_dir("qpw")]
    return [Path(folder).expanduser() for folder in chosen if folder]


_OLPS = "Li, Sahoo and Hoi, 2016"
_CSI300 = Remote(
    filename="CSI300.mat",
    url="https://raw.githubusercontent.com/laizhr/qPWAWS/"
    "f4325b2c95939df658ed916bea3fa1ca635947be/main_project/CSI300.mat",
    size=167_631,
    sha256="3bbb98b32d714506765c071b6e5a0c54da8c2c68a84b2e2ced49db42ee70d62c",
    terms="The paper's authors supply CSI300 for study and research only.",
)
DATASETS = {
    dataset.name: dataset
    for dataset in (
        Dataset("nyse_n", "NYSE(N)", (6431, 23), "1985-01 to 2010-06", "Li et al., 2013"),
        Dataset("nyse_o", "NYSE(O)", (5651, 36), "from 1962-07", _OLPS),
        Dataset("tse", "TSE", (1259, 88), "1994 to 1998", _OLPS),
        Dataset("sp500", "SP500", (1276, 25), "1998 to 2003-01", _OLPS),
        Dataset("msci", "MSCI", (1043, 24), "2006-04 to 2010-03", _OLPS),
        Dataset("djia", "DJIA", (507, 30), "2001-01 to 2003-01", _OLPS),
        Dataset("csi300", "CSI300", (534, 47), "2015-03 to 2017-05", "Lai et al., 2024", _CSI300),
    )
}
