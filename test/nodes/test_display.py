"""What a replay shows in RViz, with real node processes."""

import numpy as np
import pytest
from ros_processes import require_ros

require_ros()

from diagnostic_msgs.msg import DiagnosticArray
from mcmtt_ros.msg import TrackArray
from rclpy.duration import Duration
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Bool
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from mcmtt_ros.cli.main import main
from mcmtt_ros.nodes.health.diagnostics import value_of
from mcmtt_ros.nodes.messages.bridge import to_image
from mcmtt_ros.nodes.messages.conversions import make_header, stamp_of
from mcmtt_ros.nodes.topics.calibrations import LATCHED
from mcmtt_ros.nodes.topics.pauses import PLAYING_TOPIC
from mcmtt_ros.render.colours import ZONE, colour_of
from mcmtt_ros.timing.schedule import replay_stamp

FRAMES = 15


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("display")
    assert main(["simulate", "-o", str(folder), "--frames", str(FRAMES), "--cameras", "1"]) == 0
    return folder / "scene.yaml"


def start(ros, kind, scene, *settings):
    words = [word for one in (f"scene:={scene}", *settings) for word in ("-p", one)]
    return ros.start(f"mcmtt_ros.nodes.{kind}_node", "--ros-args", *words)


def status_in(arrays):
    return next((one.text for array in arrays[-1:] for one in array.markers if one.ns == "status"), "")


def has_colour(picture, colour, tolerance=0):
    return (np.abs(picture.astype(int) - colour).max(axis=2) <= tolerance).any()


def test_a_loop_goes_on_with_new_ids_and_its_pictures_show_people_and_zones(ros, scene):
    with_zone = scene.with_name("with_zone.yaml")
    with_zone.write_text(scene.read_text() + "zones: {z: [[-2, -2], [2, -2], [2, 2], [-2, 2]]}\n")
    tracks, infos = ros.collect(TrackArray, "mcmtt/tracks"), ros.collect(CameraInfo, "cam1/camera_info")
    ros.mcmtt("live", scene, "--loop", "--rate", 0)
    start(ros, "display", with_zone, "lossless:=true")
    pictures = ros.collect(Image, "cam1/image_tracks", 2)

    def shows_all():
        """An image, not the dark grid, with the zone and the box of somebody in the tracks of that stamp."""
        if not (pictures and tracks) or stamp_of(pictures[0]) > stamp_of(tracks[-1]):
            return False
        message = pictures.pop(0)
        picture = to_image(message)
        ids = [one.id for frame in tracks if stamp_of(frame) == stamp_of(message) for one in frame.tracks]
        has_people = any(has_colour(picture, colour_of(one)) for one in ids)
        return has_people and picture.mean() > 60 and has_colour(picture, ZONE, 25)

    def ids_by_lap():
        laps = {}
        for frame in tracks:
            for one in frame.tracks:
                laps.setdefault((stamp_of(frame) - replay_stamp(0)) // (FRAMES * 10**8), set()).add(one.id)
        return list(laps.values())

    ros.wait_for(lambda: infos and shows_all(), "a picture with people", 400)
    ros.wait_for(lambda: len(ids_by_lap()) > 2, "three laps")
    laps = ids_by_lap()
    assert sum(map(len, laps)) == len(set.union(*laps))
    assert (np.diff([stamp_of(one) for one in tracks]) > 0).all()
    assert (infos[0].header.frame_id, infos[0].distortion_model) == ("mcmtt/cam1_optical", "plumb_bob")


def test_the_display_tells_of_the_wait_and_the_end_and_no_camera_is_called_silent(ros, scene):
    arrays, health = (
        ros.collect(MarkerArray, "mcmtt/site_markers"),
        ros.collect(DiagnosticArray, "/diagnostics"),
    )
    poses = ros.collect(TFMessage, "/tf_static", LATCHED)
    start(ros, "display", scene)
    # Another test may be compiling, and then the text says so.
    ros.wait_for(lambda: poses and status_in(arrays).startswith(("Waiting", "Compiling")), "the first text")
    assert poses[0].transforms[0].header.frame_id == "map"
    ros.wait_for(lambda: any(one.ns == "camera_ground" and one.points for one in arrays[-1].markers))
    assert not ros.node.count_subscribers("/cam1/image_raw")  # nobody wants the picture

    # Nobody waits for the display, so it could miss all of a short replay. Here it is connected first.
    player = start(ros, "player", scene, "tracked_images:=cam1")
    ros.wait_for(lambda: "ready" in player.output, "the player")
    start(ros, "tracklet", scene, "camera:=cam1")
    start(ros, "mht", scene, "readers:=display")
    ros.wait_for(lambda: not player.running, "the end of the replay", 400)
    assert player.wait() == 0, player.output
    ros.wait_for(lambda: status_in(arrays) == "The replay has ended", "the last text", 400)

    def said(name):
        return [one for array in health for one in array.status if one.name == f"mcmtt: {name} cam1"]

    ros.wait_for(lambda: any(float(value_of(one, "age (s)")) > 5 for one in said("camera")[-1:]), "a silence")
    health.clear()
    ros.wait_for(lambda: said("camera") and len(said("tracklets")) > 1, "more reports")
    complaints = ("silent", "no detector", "nothing comes", "the images have stopped")
    assert not [
        one for one in (said("camera")[-1], said("tracklets")[-1]) if one.message.startswith(complaints)
    ]


def test_a_replay_has_ended_when_its_player_goes_without_saying_so(ros, scene):
    arrays = ros.collect(MarkerArray, "mcmtt/site_markers")
    playing = ros.node.create_publisher(Bool, PLAYING_TOPIC, LATCHED)
    playing.publish(Bool(data=True))
    tracks = ros.node.create_publisher(TrackArray, "mcmtt/tracks", 1)
    start(ros, "display", scene)
    ros.wait_for(lambda: tracks.get_subscription_count() and playing.get_subscription_count(), "the display")
    tracks.publish(TrackArray(header=make_header(replay_stamp(0), "map")))
    assert playing.wait_for_all_acked(Duration(seconds=60))
    ros.wait_for(lambda: status_in(arrays) == "No tracks are coming", "the text of a stall", 400)
    ros.node.destroy_publisher(playing)
    ros.wait_for(lambda: status_in(arrays) == "The replay has ended", "the last text", 400)
