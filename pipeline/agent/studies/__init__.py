"""Studies: several methods on the same users, over cases, one swept key and seeds."""
