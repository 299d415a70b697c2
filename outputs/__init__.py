"""Frames in, pulses out: colour, timing, workers, drivers and their simulated devices."""
