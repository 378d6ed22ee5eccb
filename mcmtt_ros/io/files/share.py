"""Where the files that ship beside the code are: config/, msg/ and resource/."""

from functools import cache
from pathlib import Path


@cache
def share_folder() -> Path:
    """The folder that holds them in a wheel, a checkout or a colcon install."""
    package = Path(__file__).resolve().parents[2]
    colcon = (prefix / "share" / "mcmtt_ros" for prefix in package.parents)
    for folder in (package / "_share", package.parent, *colcon):
        if (folder / "resource" / "interfaces").is_dir():
            return folder
    raise FileNotFoundError(f"{package} is installed without its data files; install mcmtt_ros again")
