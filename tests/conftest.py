import gc
from contextlib import ExitStack
from itertools import count

import pytest

from harness.launcher import Service
from stratprice.calibration.recent import RECENT_FITS

# The longest file of the service, and the two of the core that hold one long test and would otherwise come last.
_LONG_FILES = {"test_crashes.py", "test_signatures.py", "test_warmup.py"}


def pytest_collection_modifyitems(items):
    """Long files go first and then the service's, so that no process is left alone in a long one at the end."""
    items.sort(key=lambda item: (item.path.name not in _LONG_FILES, item.nodeid.startswith("tests/stratprice")))


def pytest_collection_finish():
    """The modules and the tests live to the end, so the collector need not search them again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def no_recent_fits():
    """So that a test which counts or interrupts fits does not depend on those before it."""
    RECENT_FITS.clear()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A real `stratprice serve` with two workers, shared by all tests. Cancel any long job before leaving."""
    with Service(tmp_path_factory.mktemp("service"), workers=2) as running:
        yield running


@pytest.fixture
def launch(tmp_path):
    """`launch(Service, workers=0, env={...})` starts a process of the launcher's, and ends it with the test."""
    numbers = count()
    with ExitStack() as running:
        yield lambda kind, *args, **options: running.enter_context(
            kind(tmp_path / f"{kind.__name__}{next(numbers)}", *args, **options)
        )
