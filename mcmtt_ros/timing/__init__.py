"""Makes ordered frames of what cameras send. The caller gives every time, so nothing here reads a clock."""
