# The world is as it was mapped.
