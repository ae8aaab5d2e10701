"""The EM map: trace, cluster, build and look up."""
