from ._load import load_market as load_market
from ._market import Market as Market
from ._named import DATASETS as DATASETS
from ._named import Dataset as Dataset
from ._named import DatasetMissingError as DatasetMissingError
