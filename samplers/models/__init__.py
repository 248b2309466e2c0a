"""The mixture families, and the sweep that they share."""
