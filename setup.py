"""For pip; the details are in setup.cfg. colcon follows package.xml and CMakeLists.txt instead."""

from setuptools import find_packages, setup

# A wheel carries these folders inside the package, where mcmtt_ros.io.files.share finds them.
SHARED = {f"mcmtt_ros._share.{folder}": folder for folder in ("config", "msg", "resource")}

setup(
    packages=[*find_packages(include=["mcmtt_ros", "mcmtt_ros.*"]), *SHARED],
    package_dir=SHARED,
    package_data={"mcmtt_ros.viewing.editor": ["page.*"], **{package: ["**/*"] for package in SHARED}},
)
