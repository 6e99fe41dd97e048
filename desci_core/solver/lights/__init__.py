"""Models of lights on a dark ground: lasers, lamps, dyes, sparks and pulses.

They rest on what the ordinary prior does not know: light is never negative, and most voxels have little.
In a video, light is smooth `spots` or sharp-edged `lamps`, and `search` finds the fits that suit. In spectra
it is `sparse`. A short `trial` on hidden pixels tells whether spectra call for that.
"""
