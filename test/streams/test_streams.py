"""Streams from real servers on loopback, their addresses and clocks, and recording them."""

import time
from contextlib import closing

import cv2
import numpy as np
import pytest
import yaml
from stream_servers import PASSWORD, BareJpegCamera, HttpCamera, RtspCamera, shown_time
from walks import SOUTH

from mcmtt_ros.cli.main import main
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.scene import load_partial_scene
from mcmtt_ros.io.streams import STALE, Stream
from mcmtt_ros.io.streams.address import address_of
from mcmtt_ros.io.streams.clock import CaptureClock, Pace

pytest.importorskip("av")


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    monkeypatch.setenv("CAMERA_PASSWORD", PASSWORD)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def start():
    """Starts a camera of a kind, which dies with the test."""
    cameras = []
    yield lambda kind: cameras.append(kind()) or cameras[-1]
    for camera in cameras:
        camera.die()


def scene_of(folder, *addresses, **keys):
    cameras = {f"cam{number}": {"images": address, **keys} for number, address in enumerate(addresses, 1)}
    (folder / "site.yaml").write_text(yaml.safe_dump({"frame_rate": 10, "cameras": cameras}))
    return load_partial_scene(folder / "site.yaml")


def wait_for(condition):
    end = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [HttpCamera, RtspCamera])
def test_a_stream_gives_only_fresh_frames_through_a_stall_and_a_death(kind, start, tmp_path, monkeypatch):
    monkeypatch.setattr("mcmtt_ros.io.streams._READ_TIMEOUT", 2.0)
    camera, ages, errors = start(kind), [], []

    def take(frame, captured):
        ages.append(time.time() - shown_time(frame.to_ndarray(format="bgr24")))
        errors.append(ages[-1] - (time.monotonic() - captured))

    def flows():
        count = len(ages)
        wait_for(lambda: len(ages) > count + 3)

    with closing(Stream(address_of(scene_of(tmp_path, camera.address), "cam1"), 10, take)) as stream:
        flows()
        camera.stall()
        time.sleep(1.2)
        camera.resume()
        flows()
        camera.stall()
        wait_for(lambda: stream.trouble)
        camera.die()
        wait_for(lambda: "Connection refused" in stream.trouble)
        camera.start()
        flows()
        assert stream.trouble is None
    assert max(ages) < STALE + 0.3
    assert np.median(np.abs(errors)) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("kind", [HttpCamera, RtspCamera])
def test_a_slow_reader_gets_no_backlog(kind, start, tmp_path):
    ages = []

    def take(frame, _):
        ages.append(time.time() - shown_time(frame.to_ndarray(format="bgr24")))
        time.sleep(0.35)

    with closing(Stream(address_of(scene_of(tmp_path, start(kind).address), "cam1"), 20, take)):
        wait_for(lambda: len(ages) > 4)
    assert max(ages) < STALE + 0.3


@pytest.mark.slow
def test_jpegs_without_boundaries_are_stamped_on_arrival(start, tmp_path):
    errors = []

    def take(frame, captured):
        errors.append(
            time.time() - shown_time(frame.to_ndarray(format="bgr24")) - (time.monotonic() - captured)
        )

    with closing(
        Stream(address_of(scene_of(tmp_path, start(BareJpegCamera).address), "cam1"), 20, take)
    ) as stream:
        wait_for(lambda: len(errors) > 40 or stream.failures)
    assert stream.failures == 0 and np.median(np.abs(errors[20:])) < 0.15


def test_a_picture_that_never_changes_is_trouble_until_it_does(start, tmp_path, monkeypatch):
    monkeypatch.setattr("mcmtt_ros.io.streams._FROZEN", 0.2)
    picture = np.zeros((64, 100), np.uint8)
    camera = start(lambda: HttpCamera(lambda: picture))
    with closing(
        Stream(address_of(scene_of(tmp_path, camera.address), "cam1"), 20, lambda *_: None)
    ) as stream:
        wait_for(lambda: "frozen" in (stream.trouble or ""))
        frames, picture[:8] = stream.frames, 200
        wait_for(lambda: stream.frames > frames)


@pytest.mark.slow
def test_a_recording_is_a_scene_on_one_clock_without_addresses(start, tmp_path):
    scene = scene_of(tmp_path, start(HttpCamera).address, start(HttpCamera).address)
    scene.path.write_text(scene.path.read_text() + "# was rtsp://old:hunter2@127.0.0.1/1\n")
    assert main(["record", str(scene.path), "-o", str(tmp_path / "walk"), "--seconds", "1.5"]) == 0
    recorded, starts = load_partial_scene(tmp_path / "walk" / "scene.yaml"), []
    for name, source in recorded.sources.items():
        assert source.video_times and recorded.size_of(name) == (320, 64)
        video = open_images(source.images)
        times = video.times()
        assert 8 <= len(times) <= 17
        starts += [shown_time(video.read(number)) - at for number, at in enumerate(times, 1)][1:]
    assert np.percentile(starts, 80) - np.percentile(starts, 20) < 0.05
    assert np.median(starts) == pytest.approx(recorded.start_time, abs=0.2)
    assert "hunter2" not in recorded.path.read_text()


def test_check_draws_on_a_still_and_names_the_stream_that_gives_none(start, tmp_path, capsys):
    address = start(lambda: HttpCamera(lambda: np.full((270, 480, 3), (200, 0, 0), np.uint8))).address
    refused = address.replace("${CAMERA_PASSWORD}", "hunter2")
    scene = scene_of(tmp_path, address, refused, calibration=calibration_of(SOUTH))
    assert main(["check", str(scene.path), "-o", str(tmp_path)]) == 0
    colour = np.median(cv2.imread(str(tmp_path / "grid_cam1.png")), axis=(0, 1))
    assert colour == pytest.approx([200, 0, 0], abs=8)
    said = capsys.readouterr().out
    assert "cam2 gave no picture" in said and "password was refused" in said and "hunter2" not in said


@pytest.mark.parametrize("kind", [HttpCamera, RtspCamera])
def test_a_wrong_password_is_named_but_not_shown(kind, start, tmp_path, capfd):
    scene = scene_of(tmp_path, start(kind).address.replace("${CAMERA_PASSWORD}", "hunter2") + "?key=hunter2")
    assert main(["record", str(scene.path), "-o", str(tmp_path / "walk")]) == 2
    said = "".join(capfd.readouterr())
    assert "cam1" in said and "password was refused" in said and "hunter2" not in said
    assert not (tmp_path / "walk").exists()


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("rtsp://me:hunter2#1@127.0.0.1/a", "special characters"),
        ("rtsp://me:554/hunter2@127.0.0.1/a", "special characters"),
        ("ftp://me:hunter2@127.0.0.1/a", "must start with"),
        ("rtsp://me:${NO_SUCH_PASSWORD}@127.0.0.1/a", "NO_SUCH_PASSWORD is not set"),
        ("/dev/video0?size=1", "video_size"),
    ],
)
def test_a_wrong_address_is_refused_without_its_password(address, cause, tmp_path):
    with pytest.raises(InputError, match=f"camera cam1: .*{cause}") as error:
        address_of(scene_of(tmp_path, address), "cam1")
    assert "hunter2" not in str(error.value)


def test_a_device_is_asked_for_the_calibrated_size(tmp_path):
    scene = scene_of(tmp_path, "/dev/video0?input_format=mjpeg", calibration={"size": [1280, 720]})
    address = address_of(scene, "cam1")
    assert (address.secret, address.format) == ("/dev/video0", "v4l2")
    assert address.options == {"timestamps": "abs", "video_size": "1280x720", "input_format": "mjpeg"}


def read_through(pace, arrivals, pauses):
    """When each frame is read, or NaN if it is refused. A read takes at least its pause, as on a busy host."""
    now, taken = 0.0, []
    for arrival, pause in zip(arrivals, pauses, strict=True):
        asked, now = now, max(arrival, now + pause)
        taken.append(now if pace.is_fresh(now, now - asked) else np.nan)
    return np.array(taken)


@pytest.mark.parametrize("pause", [0, 0.002, 0.015])
def test_a_backlog_without_stamps_is_stale_even_if_its_reads_are_slow(pause):
    captures, pauses = np.arange(0, 6, 0.05), np.full(120, pause)
    pauses[42] = 0.2
    arrivals = np.where((captures > 2) & (captures < 3.5), 3.5, captures)
    ages = read_through(Pace(0.1), arrivals, pauses) - captures
    assert np.nanmax(ages) < STALE
    assert not np.isnan([*ages[10:40], *ages[-25:]]).any()


@pytest.mark.parametrize(("period", "batch"), [(1, 1), (0.01, 1), (0.05, 2), (0.05, 5)])
def test_a_stream_without_stamps_may_have_any_pace_and_come_in_batches(period, batch):
    arrivals = np.arange(400) // batch * batch * period
    taken = read_through(Pace(0.1), arrivals, np.zeros(400))
    assert not np.isnan(taken[200::batch]).any()


@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_the_clock_removes_jitter_and_follows_drift(drift):
    clock, captures = CaptureClock(), np.arange(0, 3600, 0.1)
    arrivals = 500 + captures + 0.08 + np.random.default_rng(0).exponential(0.03, len(captures))
    found = [clock.earliest_arrival(t * (1 + drift), at) for t, at in zip(captures, arrivals, strict=True)]
    assert np.abs(found - (500.08 + captures))[100:].max() < 0.015


@pytest.mark.parametrize(("origin", "latency"), [(9.85, 0.15), (10.2, None), (7.0, None)])
def test_a_wall_clock_counts_only_if_it_is_plausible(origin, latency):
    clock = CaptureClock()
    clock.earliest_arrival(1.0, 11.0)
    clock.hear_wall_clock(origin)
    assert clock.latency == pytest.approx(latency)
