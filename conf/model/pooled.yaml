kind: pooled
