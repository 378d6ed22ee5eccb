"""The track model of Yoo et al., section V. Start reading at `model.py`."""
