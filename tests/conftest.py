import tomllib
from pathlib import Path

import pytest

from simkit.network.model import Network

EXAMPLES = Path(__file__).parent.parent / "assemblykit" / "examples"


@pytest.fixture(scope="session")
def example():
    return lambda name: Network.from_dict(tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8")))
