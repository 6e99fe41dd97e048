"""Finding rigid things that move, and holding their pattern steady while the low-rank step takes it up.

Fine print that moves starts as a blur, whose patches match as if nothing moved, so the iteration alone never
sharpens it. `evidence` reads the motion from the snapshot. `search` turns that into bodies, by `guessing` and
`fitting`. `prior` is the step in the iteration, which pulls on each `tracked` body.
"""
