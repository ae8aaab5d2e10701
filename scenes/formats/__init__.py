"""The file formats of buildings. Each format's modules begin with its name."""
