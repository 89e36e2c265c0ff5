"""The noise is fitted unasked, but bounds that a user gives it are treated as any others."""

from helpers.fits import MODEL, measured, quiet_fit, says


def test_a_noise_that_comes_from_the_given_bounds_is_warned_of():
    fit = quiet_fit(measured(), MODEL, vary={"noise": (0.0095, 0.0105)})
    assert says(fit, "noise is not informed") and not fit.summary["informed"].item()
