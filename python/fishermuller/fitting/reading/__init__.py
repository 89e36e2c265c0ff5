"""From a lab's table to a frame of measurements."""
