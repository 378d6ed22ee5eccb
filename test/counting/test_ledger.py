"""A live site's store: through kills, a full disk and cameras that fail."""

import os
import resource
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from stage import CAMERAS, camera_at

from mcmtt_ros import Frame, InputError, Track
from mcmtt_ros.counting import report
from mcmtt_ros.counting.ledger import Ledger
from mcmtt_ros.counting.tally import places_of
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.store import Store

START = 1_800_000_000
ZONES, LINES = (
    {"a'; --": np.array([[-2.0, -2], [2, -2], [2, 2], [-2, 2]])},
    {"a'; --": np.array([[0.0, -9], [0, 9]])},
)
SCENE = Scene(Path("scene.yaml"), 5, None, CAMERAS, CAMERAS, {}, None, ZONES, LINES)


def crowd(count=200):
    """Five people who sway across the zone and the line, and are hidden now and then."""
    random = np.random.default_rng(0)
    phases, frames = random.uniform(0, 6, 5), []
    for time_ in np.arange(count) / 5:
        places = np.c_[3 * np.sin(time_ / 2 + phases), np.cos(phases)] + random.normal(0, 0.1, (5, 2))
        seen = np.flatnonzero(np.sin(time_ / 3 + 2 * phases) < 0.8).tolist()
        frames.append(
            Frame(START + time_, [Track(i + 1, places[i], np.zeros(2), np.eye(2), 1.7, {}) for i in seen])
        )
    return frames


def feed(ledger, frames):
    """As the MHT node's kept frames come to a counter: from the first on."""
    for sequence, frame in enumerate(frames, 1):
        ledger.count(sequence, frame, 77, sequence)
        ledger.save_when_due()


def complete(path, frames):
    """The events, the totals as announced, and the report, after a ledger has counted to the end."""
    with closing(Store(path, writes=True)) as store:
        feed(ledger := Ledger(SCENE, store), frames)
        ledger.finish()
        ledger.save()
        rows = report.rows(store, places_of(SCENE), [(START + n, START + n + 20) for n in range(0, 40, 20)])
        return list(store.events()), ledger.counter.counts, list(rows)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    events, *_ = found = complete(tmp_path_factory.mktemp("store") / "site.db", crowd())
    assert len(events) > 50
    return found


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_no_event_is_lost_or_doubled_by_kills_at_random_moments(tmp_path, undisturbed):
    path, frames, random = tmp_path / "site.db", crowd(), np.random.default_rng(1)
    for reached in np.sort(random.integers(0, len(frames) - 10, 30)):
        from_child, to_parent = os.pipe()
        if not (child := os.fork()):
            try:
                feed(ledger := Ledger(SCENE, Store(path, writes=True)), frames[:reached])
                os.write(to_parent, b"!")
                feed(ledger, frames[: reached + 10])
                time.sleep(30)
            finally:
                os._exit(1)
        os.close(to_parent)
        assert os.read(from_child, 1) == b"!"
        time.sleep(random.uniform(0, 0.01))
        os.kill(child, signal.SIGKILL)
        os.close(from_child)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
    assert complete(path, frames) == undisturbed


@pytest.mark.parametrize("dies", [False, True], ids=["room again", "killed meanwhile"])
def test_a_full_disk_loses_and_doubles_nothing(tmp_path, undisturbed, dies):
    frames, limits = crowd(), resource.getrlimit(resource.RLIMIT_FSIZE)
    with closing(Store(tmp_path / "site.db", writes=True)) as store:
        feed(ledger := Ledger(SCENE, store), frames[:50])
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, limits[1]))
        try:
            feed(ledger, frames[:150])
            ledger.save()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert "cannot save" in ledger.problem and "site.db" in ledger.problem
        if not dies:
            ledger.save()
            assert ledger.problem == "" and store.note("frame") == [77, 150]
    assert complete(tmp_path / "site.db", frames) == undisturbed


def test_a_reader_that_holds_the_store_only_delays_the_saving(tmp_path):
    with (
        closing(Store(tmp_path / "site.db", writes=True)) as store,
        closing(Store(tmp_path / "site.db")) as reader,
    ):
        feed(ledger := Ledger(SCENE, store), crowd(30))
        events, before = reader.events(), store.last_serial()
        next(events)
        ended = ledger.finish()
        ledger.save()
        assert "locked" in ledger.problem and len(list(events)) == before - 1
        ledger.save()
        assert (ledger.problem, reader.last_serial()) == ("", before + len(ended)) and ended


def test_a_new_tracker_ends_the_visits_that_a_crash_left_open_and_totals_go_on(tmp_path):
    inside = [Track(9, np.array([1.0, 0]), np.zeros(2), np.eye(2), 1.7, {})]
    for run, first in ((1, 0), (2, 30)):
        with closing(Store(tmp_path / "site.db", writes=True)) as store:
            with pytest.raises(InputError, match="another run is writing it"):
                Store(tmp_path / "site.db", writes=True)
            ledger = Ledger(SCENE, store)
            for step in range(11):
                ledger.count(step, Frame(START + first + step / 5, inside), run, step + 1)
            ledger.save()
            events = [(one.kind, one.stamp - START, one.dwell) for one in store.events()]
            assert store.note("highest_id") == 9
    assert events == [("enter", 0, 0), ("leave", 2, 2), ("enter", 30, 0)]
    assert (ledger.since, ledger.counter.counts.zones["a'; --"]) == (START, (1, 2))
    with closing(sqlite3.connect(tmp_path / "site.db")) as database:
        query = f"SELECT start - {START}, stop - {START}, observed FROM outages WHERE is_zone"
        assert database.execute(query).fetchall() == [(pytest.approx(2.2), 30, 0)]


def test_a_failed_camera_counts_only_for_the_places_that_it_sees():
    cameras = {"north": camera_at((0, 10, 4)), "south": camera_at((0, -10, 4))}
    lines = {"middle": np.array([[-1.0, 0], [1, 0]]), "far north": np.array([[-1.0, 14], [1, 14]])}
    scene = Scene(Path("scene.yaml"), 5, None, cameras, cameras, {}, None, {}, lines)
    ledger = Ledger(scene, store := Store())
    for step, failed in enumerate([[], ["north"], ["south"]]):
        ledger.set_failed(failed)
        ledger.count(step, Frame(START + step, []))
    ledger.count(3, Frame(START + 3, []))
    ledger.save()
    rows = report.rows(store, places_of(scene), [(START + n, START + n + 1) for n in range(3)])
    assert [row.observed for row in rows] == [1, 1, 0.5, 1, 0.5, 0]
