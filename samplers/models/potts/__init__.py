"""Normal components on an image, with spatially dependent labels."""
