"""Does the work of a first start side by side: the messages and the kernels."""

from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

from mcmtt_ros.detection import make_detector
from mcmtt_ros.geometry.stand_in import stand_in_camera
from mcmtt_ros.monitoring.diagnosis import warm_up_diagnosis
from mcmtt_ros.numerics.compiling import warm_up
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.standalone.messages import build_missing
from mcmtt_ros.tracker import Tracker


def compile_all(parameters: Parameters) -> None:
    def rehearse() -> None:
        Tracker({"any": stand_in_camera()}, parameters=parameters).warm_up()
        warm_up_diagnosis()
        if parameters.detector == "motion":
            make_detector("motion", stand_in_camera(), parameters).warm_up()

    with ThreadPoolExecutor(1) as pool:
        messages = pool.submit(build_missing if find_spec("rclpy") else list)
        warm_up(rehearse)
        messages.result()
