import itertools

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from mcmtt_ros.batch.intake import describe
from mcmtt_ros.batch.stv.appearance import appearance_affinities
from mcmtt_ros.batch.stv.dense import dense_subgraphs, densest
from mcmtt_ros.batch.stv.graph import connection_samples
from mcmtt_ros.batch.stv.motion import spline_error


def planted(seed):
    """Weak edges everywhere, and strong ones within three groups of three."""
    random = np.random.default_rng(seed)
    groups = random.permutation(9) % 3
    edges = np.triu(random.uniform(0.01, 0.6, (9, 9)) + 1.5 * (groups[:, None] == groups), 1)
    return edges + edges.T, random.uniform(0.5, 1, 9)


@pytest.mark.parametrize("seed", range(10))
def test_dense_subgraphs_are_the_best_of_all_subsets(seed):
    edges, weights = planted(seed)
    matrix = edges + np.diag(weights)
    subsets = [subset for size in range(2, 10) for subset in itertools.combinations(range(9), size)]
    densities = {subset: matrix[np.ix_(subset, subset)].mean() for subset in subsets}  # eq. 15, z = 1 / size
    for node, found in enumerate(dense_subgraphs(edges, weights)[0]):
        assert found[0] == node
        assert tuple(sorted(found)) == max(
            (subset for subset in subsets if node in subset), key=densities.get
        )


@pytest.mark.parametrize("seed", range(10))
def test_pairwise_updates_reach_the_best_point_of_a_grid(seed):
    random = np.random.default_rng(seed)
    edges = np.triu(random.uniform(1, 2, (5, 5)), 1)
    matrix = edges + edges.T + np.diag(random.uniform(0, 1, 5))
    shares, density = densest(matrix, 2)
    grid = (
        np.array([(40, *z, 40 - sum(z)) for z in itertools.product(range(41), repeat=3) if sum(z) <= 40]) / 80
    )
    assert shares.sum() == pytest.approx(1) and shares.min() >= 0 and shares.max() <= 0.5
    assert density == pytest.approx(shares @ matrix @ shares)
    assert density >= ((grid @ matrix) * grid).sum(axis=1).max() - 1e-5


def test_the_spline_is_the_natural_cubic_one():
    times = np.arange(13) / 4
    points = np.random.default_rng(0).normal(size=(13, 2))
    spline = CubicSpline(times[::3], points[::3], bc_type="natural")
    expected = np.linalg.norm(spline(times) - points, axis=1).sum() / 8
    assert spline_error(np.column_stack([times, points]), 0.75) == pytest.approx(expected)


def test_appearance_tells_colours_apart_and_is_silent_without_a_common_view():
    image = np.random.default_rng(0).integers(0, 40, (100, 300, 3), np.uint8)
    image[:, :200, 2] += 200
    image[:, 200:, 0] += 200
    looks = describe("a", (300, 100), image, np.array([[left, 10, 30, 80] for left in (30, 130, 230)], float))
    same, other, unknown = appearance_affinities(
        looks, np.array([[0, -1]]), np.array([[1, -1], [2, -1], [-1, 1]])
    )[0]
    assert same > 0.8 and other < 0.4 and np.isnan(unknown)


def test_samples_are_neighbours_and_few():
    links = np.triu(np.random.default_rng(0).random((30, 30)), 1)
    links[links < 0.3] = 0
    samples = connection_samples(links, np.ones(30), 2, np.random.default_rng(0))
    assert 30 <= len(samples) <= 60 and (links[samples[:, 0], samples[:, 1]] > 0).all()
    assert set(samples.ravel()) == set(range(30))
