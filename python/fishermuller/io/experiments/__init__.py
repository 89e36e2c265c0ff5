"""Reads a lab's table into a frame of measurements."""
