"""Other samplers' draws: finding what follows the labels, moving it, and checking the outcome."""
