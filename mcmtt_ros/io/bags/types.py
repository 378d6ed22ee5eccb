"""The message types of a bag, without ROS."""

from functools import cache

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from mcmtt_ros.io.files.share import share_folder

DETECTIONS = "vision_msgs/msg/Detection2DArray"
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"


@cache
def standard_types() -> Typestore:
    """Those of ROS 2, and of vision_msgs."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    for file in (share_folder() / "resource" / "interfaces" / "vision_msgs").glob("msg/*.msg"):
        store.register(get_types_from_msg(file.read_text("utf-8"), f"vision_msgs/msg/{file.stem}"))
    return store


def types_from(name: str, definition: str) -> Typestore:
    """The type that a bag describes itself, in .msg or IDL text, with those inside it."""
    store = get_typestore(Stores.EMPTY)
    if definition.startswith(separator := "=" * 80 + "\nIDL: "):
        files = (part.partition("\n")[2] for part in definition.split(separator)[1:])
        store.register({key: fields for file in files for key, fields in get_types_from_idl(file).items()})
    else:
        store.register(get_types_from_msg(definition, name))
    return store
