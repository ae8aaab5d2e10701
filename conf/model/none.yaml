# No labels and no training: the formula places the antennas.
kind: none
