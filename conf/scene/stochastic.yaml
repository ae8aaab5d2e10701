name: stochastic
