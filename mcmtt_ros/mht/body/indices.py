"""What the entries of the model's small arrays mean."""

SIZE = 6
X, Y, VX, VY, STATURE, DROP = range(SIZE)  # of a belief. The head is DROP below where it is when standing
# A box has the edges left, top, right and bottom: edge % 2 is the image's axis, and edge ^ 2 lies opposite.
MIDDLE, HEAD, FOOT, WIDTH = range(4)  # its measures: across the body, at its two ends, and across again
WHOLE, CUT, ODD, ANY = range(4)  # what a box shows: all of the body, its upper part, or no known shape
STEADY, TURN, BEND, RESIZE = range(4)  # the manoeuvre by which a track came into a frame
OFFSET_X, OFFSET_Y, LAG, SHIFT_U, SHIFT_V, FOOT_MARGIN, BIASES = range(7)  # of a camera
LEAVES, PARENTS, CANDIDATES, LINKS, OCCLUDERS, FREE = range(6)  # of `Pool.counts`
