"""DeSCI itself: one `loop`, and what `video`, `spectra` and the `paper` each do in it."""
