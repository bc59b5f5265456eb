"""The parts of bench/fit.py, one a file. docs/internals/tuning.md explains each fit."""
