"""Each `--system`, and where in `cameras/` its model stands. Reading this imports no NumPy."""

SYSTEMS = {"cacti": "cacti.GREY", "bayer": "cacti.COLOUR", "cassi": "cassi.CASSI", "streak": "streak.STREAK"}
