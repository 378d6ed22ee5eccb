"""The largest inputs that are accepted. All lie well above real use; larger input is refused at once."""

MAX_CAMERAS = 256
MAX_AREA_CORNERS = 1000
MAX_FRAME = 10_000_000
MAX_BOXES_PER_FRAME = 10_000  # in a file, for one camera
MAX_TABLE_BYTES = 512 * 2**20  # detections, truth and tracks
MAX_SETTINGS_BYTES = 2**20  # scenes and calibrations
MAX_NESTING = 32  # of YAML and XML
MAX_YAML_VALUES = 200_000  # with aliases expanded
MAX_CAMERA_HEIGHT = 150.0  # metres
MAX_TIME_OFFSET = 4_000_000_000  # seconds; enough for a clock that starts in 1970
MAX_LABEL_FILES = 1_000_000  # in a YOLO label folder
