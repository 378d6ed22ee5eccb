import numpy as np
import pytest

from mcmtt_ros.tracklets.descriptors import describe

BOX = np.array([[8.0, 8, 16, 32]])


def plain(colour):
    return np.full((48, 32, 3), colour, np.uint8)


def test_rows_sum_to_one_and_boxes_off_the_image_get_zeros():
    image = np.random.default_rng(0).integers(0, 256, (48, 32, 3), np.uint8)
    boxes = [[8, 8, 16, 32], [-5, 30, 20, 60], [40, 0, 5, 5], [np.nan, 0, 5, 5], [3, 3, 0, 9]]
    for histograms in describe(image, np.array(boxes)):
        assert histograms.sum(axis=1) == pytest.approx([1, 1, 0, 0, 0], abs=1e-4)


@pytest.mark.parametrize(("colour", "hue"), [((0, 0, 235), 0), ((235, 235, 0), 4)])
def test_a_pure_colour_falls_in_its_hue(colour, hue):
    bands = describe(plain(colour), BOX).colour.reshape(4, -1)
    assert bands[:, hue] == pytest.approx([235 / 255 / 4] * 4, abs=1e-4)


def test_edges_fall_in_their_orientation():
    upright, level = plain(0), plain(0)
    upright[:, 12:], level[20:] = 200, 200
    orientations = [describe(image, BOX).gradient.reshape(-1, 9).sum(axis=0) for image in (upright, level)]
    assert orientations[0][0] == pytest.approx(1, abs=1e-3)
    assert orientations[1][4:6] == pytest.approx([0.5, 0.5], abs=1e-3)


def test_patterns_beside_an_edge_have_three_brighter_neighbours():
    image = plain(50)
    image[:, 12:] = 200
    patterns = describe(image, BOX).texture.reshape(4, -1).sum(axis=0)
    assert patterns == pytest.approx([15 / 16, 0, 0, 1 / 16, 0, 0, 0, 0, 0, 0])
