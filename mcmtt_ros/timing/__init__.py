"""Assembles the cameras' messages into ordered frames. The caller passes all times; nothing here reads a clock."""
