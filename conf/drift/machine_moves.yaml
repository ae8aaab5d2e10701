# For scene=factory.
change: machine_moves
