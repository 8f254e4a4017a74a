"""Where the example requests are: beside the packages, under another name in the wheel than in a checkout."""

from pathlib import Path

_ROOT = Path(__file__).parent.parent
EXAMPLES = _ROOT / "runoff_examples" if (_ROOT / "runoff_examples").is_dir() else _ROOT / "examples"
