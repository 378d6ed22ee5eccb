"""Notices images that lie on their side against the calibration."""

from mcmtt_ros.geometry.box_convention import Size


def turned_images(size: Size, calibrated: Size) -> str | None:
    """Images of any size are scaled to the calibration's, so nothing else would show it."""
    if (size[0] - size[1]) * (calibrated[0] - calibrated[1]) >= 0:
        return None
    return (
        f"its images are {size[0]} x {size[1]}, but the calibration is {calibrated[0]} x {calibrated[1]}, so they "
        "seem rotated; turn them back or remove a video's rotation tag, or calibrate on the images as they are"
    )
