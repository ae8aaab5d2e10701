"""The file formats of measured or simulated patterns, each read into the same `Cuts`."""
