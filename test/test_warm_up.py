"""After `warm_up`, which the nodes run before they report ready, no kernel compiles or loads."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from loaded_kernels import loaded_late

from mcmtt_ros.simulation import Simulation


@pytest.mark.parametrize(
    ("preset", "parameters"), [("default", {}), ("paper", {}), ("default", {"tracklet_method": "existence"})]
)
def test_no_kernel_loads_after_the_warm_up(preset, parameters):
    simulation = Simulation(frames=40, cameras=2, images=True)
    # A fresh process, in which no other test has loaded anything.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        job = pool.submit(
            loaded_late, simulation.cameras, simulation.area, list(simulation), preset, parameters
        )
        early, late = job.result(600)
    assert early > 10
    assert late == set()
