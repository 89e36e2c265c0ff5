"""Holds what is not about evolution: checks of arguments, files, memory and progress bars."""
