import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

TESTS = Path(__file__).parent
# Whole files that are slow, the longest first. Single tests carry the marker themselves.
SLOW_FILES = (
    "nodes/test_replay.py",
    "nodes/test_live_site.py",
    "nodes/test_live_inputs.py",
    "nodes/test_hosts.py",
    "batch/test_methods.py",
    "cli/test_commands.py",
    "test_accuracy.py",
    "test_warm_up.py",
    "standalone/test_messages.py",
    "detection/test_motion_detector.py",
    "numerics/test_cache.py",
)
SLOW_FIXTURES = {"ros", "shared_data"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks the slow tests, and starts with them, so that parallel workers end together."""
    ranks = {TESTS / name: rank for rank, name in enumerate(SLOW_FILES)}
    files = {item: Path(item.module.__file__) for item in items}
    for item in items:
        if files[item] in ranks or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    with_slow_tests = {files[item] for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (ranks.get(files[item], len(ranks)), files[item] not in with_slow_tests))


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real scenes are not in ../shared/data, and may not be part of the repository")
    return folder


@pytest.fixture
def berlin(monkeypatch):
    """Makes that the host's time zone."""
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()
