kind: rotations
