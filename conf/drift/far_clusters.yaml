# The paper's mismatch, for scene=stochastic.
distance: [3.0, 5.0]
