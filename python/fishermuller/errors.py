"""Defines the package's exception and warnings."""


class SizeLimitError(ValueError):
    """A job is past a stated size limit. The message gives the size and the way out."""


class FisherMullerWarning(UserWarning):
    """The base of the package's warnings, by which all of them can be filtered."""


class PrecisionWarning(FisherMullerWarning):
    """An estimate is less precise than was asked for, or its error cannot be trusted."""


class TransientWarning(FisherMullerWarning):
    """The population has not settled, so the value holds only for the generations measured."""


class NullResultWarning(FisherMullerWarning):
    """A value is null because the model or the runs do not define it. The message says why."""


class FitWarning(FisherMullerWarning):
    """A fit has not converged, or the data do not suit the model."""


class InputWarning(FisherMullerWarning):
    """An input is used as given, but may not be what was meant."""


class StorageWarning(FisherMullerWarning):
    """A stored file is damaged or incomplete, or cannot hold all of a result."""
