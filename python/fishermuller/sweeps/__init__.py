"""Runs large studies into a folder that survives crashes.

`sweep` checks a call against the folder's `manifest`, `planning` finds the work that is left, and
`scheduling` hands it out as `tasks`. `folder` stores their rows, and `loading` makes a frame of
those. `streams` carries the folder of an earlier release over.
"""
