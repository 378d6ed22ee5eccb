"""GStreamer's RTSP server on loopback, for the system's Python: `rtsp_server.py PORT USER PASSWORD`.

It prints its port. Each frame shows its capture time, as `stream_servers.shown_time` reads it.
"""

import sys
import time

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer  # noqa: E402

PIPELINE = (
    "( appsrc name=frames is-live=true do-timestamp=true format=time "
    "caps=video/x-raw,format=GRAY8,width=320,height=64,framerate=20/1 ! videoconvert ! video/x-raw,format=I420 "
    "! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10 ! rtph264pay name=pay0 config-interval=1 )"
)


def feed(source):
    milliseconds = round(1000 * time.time())
    row = b"".join(bytes([255 * (milliseconds >> bit & 1)]) * 16 for bit in range(20))
    return source.emit("push-buffer", Gst.Buffer.new_wrapped(row * 64)) != Gst.FlowReturn.EOS


def start_feeding(_, media):
    timer = GLib.timeout_add(50, feed, media.get_element().get_by_name("frames"))
    media.connect("unprepared", lambda _: GLib.source_remove(timer))


def main(port, user, password):
    Gst.init(None)
    server, factory = (
        GstRtspServer.RTSPServer(address="127.0.0.1", service=port),
        GstRtspServer.RTSPMediaFactory(),
    )
    factory.set_launch(PIPELINE)
    factory.connect("media-configure", start_feeding)
    rights = "viewer, media.factory.access=true, media.factory.construct=true"
    factory.add_role_from_structure(Gst.Structure.new_from_string(rights))
    token, auth = GstRtspServer.RTSPToken(), GstRtspServer.RTSPAuth()
    token.set_string("media.factory.role", "viewer")
    auth.add_basic(GstRtspServer.RTSPAuth.make_basic(user, password), token)
    server.set_auth(auth)
    server.get_mount_points().add_factory("/camera", factory)
    server.attach(None)
    print(server.get_bound_port(), flush=True)
    GLib.MainLoop().run()


if __name__ == "__main__":
    main(*sys.argv[1:])
