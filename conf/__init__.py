"""Hydra's configuration groups. The keys and their defaults are in `pipeline/settings/`."""
