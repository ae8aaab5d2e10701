kind: omni
