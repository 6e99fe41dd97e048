"""The live view: a camera or a watched folder, as a page of the main window."""
