"""Traces the ancestry of samples, and reads mutations off it. Start at `genealogies`."""
