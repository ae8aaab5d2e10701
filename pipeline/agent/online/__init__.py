"""The agent in operation, and the changing world on which it is tried."""
