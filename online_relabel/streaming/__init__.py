"""The streaming methods, one to a file."""
