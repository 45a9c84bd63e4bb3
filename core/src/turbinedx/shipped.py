"""Where the registry, the migrations and the examples are."""

from pathlib import Path


def shipped(name: str) -> Path:
    """A file or folder from the wheel, or from the checkout when the install is editable."""
    package = Path(__file__).resolve().parent
    return package / "_shipped" / name if (package / "_shipped").is_dir() else package.parents[2] / name
