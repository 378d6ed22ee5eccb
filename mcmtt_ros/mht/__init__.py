"""Tracklets in, tracks out: the multiple-hypothesis tracker of Yoo et al."""
