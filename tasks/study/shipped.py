"""The studies that ship with alphacut."""

from pathlib import Path

import alphacut.configs

FOLDER = Path(alphacut.configs.__file__).parent


def shipped() -> dict[str, Path]:
    """The file of each shipped study, by name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.yaml"))}
