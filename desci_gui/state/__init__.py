"""What the window knows, apart from the widgets that show it."""
