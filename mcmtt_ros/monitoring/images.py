"""Notices images that are rotated by 90 degrees relative to the calibration."""

from mcmtt_ros.geometry.box_convention import Size


def turned_images(size: Size, calibrated: Size) -> str | None:
    """A message if one is portrait and the other landscape. Images are scaled to fit, so nothing else shows it."""
    if (size[0] - size[1]) * (calibrated[0] - calibrated[1]) >= 0:
        return None
    return (
        f"its images are {size[0]} x {size[1]}, but the calibration is {calibrated[0]} x {calibrated[1]}, so they "
        "seem rotated; turn them back or remove a video's rotation tag, or calibrate on the images as they are"
    )
