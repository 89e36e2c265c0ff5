"""The package's own exceptions."""


class SizeLimitError(ValueError):
    """A job is past a stated size limit. The message gives the size and the way out."""
