"""Where the files that ship with the package are."""

from pathlib import Path

PACKAGE = Path(__file__).parent

# A wheel carries configs/ and data/ inside the package. A checkout has them beside it.
_ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent
CONFIGS = _ROOT / "configs"
DATA = _ROOT / "data"
