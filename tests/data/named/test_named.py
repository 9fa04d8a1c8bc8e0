from pathlib import Path

import numpy as np
import pytest

from qpw_cli import InputError, load_market
from qpw_cli.data import DATASETS


@pytest.mark.parametrize("name", [name for name, dataset in DATASETS.items() if not dataset.remote])
def test_a_bundled_set_has_its_stated_shape(name):
    assert load_market(name).relatives.shape == DATASETS[name].shape


def test_nyse_n_is_bit_for_bit_the_authors(published):
    theirs = load_market(published("nyse-n.mat"), "relatives").relatives
    assert np.array_equal(load_market("nyse_n").relatives, theirs)


def test_csi300_is_found_in_each_folder(published, monkeypatch):
    folder = published("CSI300.mat").parent
    with pytest.raises(InputError, match="qpw data fetch csi300"):
        load_market("csi300")
    assert load_market("csi300", data_dir=folder).relatives.shape == (534, 47)
    monkeypatch.setenv("QPW_DATA_DIR", str(folder))
    assert load_market("csi300").relatives.shape == (534, 47)


def test_another_file_of_that_name_is_refused():
    Path("CSI300.mat").write_bytes(b"something else")
    with pytest.raises(InputError, match="checksum"):
        load_market("csi300", data_dir=".")
