kind: couplers
