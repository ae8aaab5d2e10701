"""Antenna patterns: the coupler model, its layouts, dictionaries, and pattern files."""

from pipeline.antennas.couplers import CouplerShape
from pipeline.antennas.dictionary import Dictionary, make_dictionary, rotations
from pipeline.antennas.pattern_file import read_dictionary

__all__ = ["CouplerShape", "Dictionary", "make_dictionary", "read_dictionary", "rotations"]
