"""Hands a model and its start to the engine, and makes frames of the rows."""
