"""Triangle meshes, and what is found by cutting them."""
