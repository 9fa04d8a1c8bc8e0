from ._errors import ConvergenceWarning as ConvergenceWarning
from ._errors import DataWarning as DataWarning
from ._errors import InputError as InputError
from ._version import __version__ as __version__
from .data import Market as Market
from .data import load_market as load_market
