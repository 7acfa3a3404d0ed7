"""The example files that the demos and the figures run on."""

from pathlib import Path


def example(name: str) -> Path:
    """A wheel has it in this package, and a clone in its own folder."""
    here = Path(__file__).parent
    packed = here / "example_files" / name
    return packed if packed.exists() else here.parents[1] / "examples" / name
