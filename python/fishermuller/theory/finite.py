"""Evaluates the formulas for a population of finite size."""

import math
from collections import Counter

from fishermuller._util import checks as check
from fishermuller._util.normal_range import mean_squared_range
from fishermuller.model import RECOMBINATION_RULES, Model, brief, s_per_locus
from fishermuller.model.loci import hit_shares, shares_by
from fishermuller.theory._scope import plain_model, refuse_interaction
from fishermuller.theory.travelling_wave import root, wave_speed, wave_term


def sswm_speed(model: Model) -> float:
    """Return 2 N U s^2, the speed while mutations fix one at a time, each with probability 2 s.

    Source: the strong-selection, weak-mutation limit in Park and Krug. Unequal `s` enter by their
    mean square, weighted by the loci's `lengths`.

    Validity: N s >> 1 and N U ln(N s) << 1. It is within 3% of simulation at N = 1e3, 13% low at N
    = 100, 11% high at 1e4, and 2.3 times too high at 1e5.

    Example:
        >>> import fishermuller as fm
        >>> f"{fm.theory.sswm_speed(fm.Model(N=1e3, U=1e-6, s=0.01)):.2e}"
        '2.00e-07'
    """
    log_size = _log_size("sswm_speed", model)
    rate, gains = _hits("sswm_speed", model)
    if rate == 0:
        return 0.0
    typical = math.hypot(*(s * math.sqrt(share) for s, share in shares_by(gains, model).items()))
    return _exp("sswm_speed", log_size + math.log(2 * rate) + 2 * math.log(typical))


def rbw_speed(model: Model) -> float:
    """Return the asexual speed v of the continuous travelling wave, the root with v > U s of

        ln N = v / (2 s^2) (ln^2(v / (e U s)) + 1) - ln sqrt(s^3 U / (v ln(v / (U s)))).

    Source: Rouzine, Brunet and Wilke (2008), as given by Park and Krug.

    Validity: above simulation by 45% at N = 1e5, 28% at 1e9, 8% at 1e100, and 5-7% from 1e250 to
    1e2000; 2.6 times too high at N = 1e4. It does not know the speed limit s, which it passes near
    N = 1e3600.

    Example:
        >>> import fishermuller as fm
        >>> f"{fm.theory.rbw_speed(fm.Model(N=1e9, U=1e-6, s=0.01)):.2e}"
        '4.02e-05'
    """
    log_size = _log_size("rbw_speed", model)
    rate, s = _equal_hits("rbw_speed", model)
    if rate == 0:
        raise ValueError("rbw_speed has no solution without mutation: it needs U > 0, got U=0")
    log_rate, log_s = math.log(rate), math.log(s)

    # In ln z, with z = ln(v / (U s)), the right side rises steadily over the whole real line.
    def right_side(log_z: float) -> float:
        z = math.exp(log_z)
        return wave_term(z, log_rate - log_s) + (z + log_z) / 2 - log_s

    log_z = root(right_side, log_size, -40.0, 8.0)  # below e^-40, z is lost in rounding
    return math.exp(math.exp(log_z) + log_rate + log_s)


def asexual_speed(model: Model) -> float:
    """Return the asexual speed v_a, the root of

        ln N = v / (2 s^2) (ln^2(v / (e U s)) + 1) + ln(v / (2 s^2 U)).

    Source: Park and Krug, who join `rbw_speed` to `sswm_speed` in this way.

    Validity: within 20% of simulation from N = 100 to 1e7 (the worst is 20% low, at 1e5), and 4-11%
    above it from 1e9 to 1e2000. It does not know the speed limit s, which it passes near N =
    1e3600: at 1e5000 it is 33% high.

    Example:
        >>> import fishermuller as fm
        >>> f"{fm.theory.asexual_speed(fm.Model(N=1e9, U=1e-6, s=0.01)):.2e}"
        '3.36e-05'
    """
    return wave_speed(_log_size("asexual_speed", model), *_equal_hits("asexual_speed", model))


def sexual_speed(model: Model) -> float:
    """Return L v_a(U/L), the speed of L independent loci, with v_a from `asexual_speed`.

    Source: Park and Krug's conjecture for obligate sexuals. With unequal `s` or `lengths`, each
    locus adds its own speed. It knows nothing of linkage, and refuses a map or a tract.

    Validity: for two loci at r = 1, from 22% below simulation (N = 1e5) to 11% above (1e20), over N
    = 1e3 to 1e100. From N = 1e9 to 1e20 it is 14-18% high at r = 1e-3 and 32-37% at r = 1e-5.

    Example:
        >>> import fishermuller as fm
        >>> f"{fm.theory.sexual_speed(fm.Model(N=1e9, U=1e-6, s=0.01)):.2e}"
        '5.55e-05'
    """
    log_size = _log_size("sexual_speed", model)
    rate, gains = _hits("sexual_speed", model)
    if model.recombination not in RECOMBINATION_RULES:
        raise ValueError(
            "sexual_speed is for loci that evolve independently, and does not apply to a map or a "
            f"tract; got {brief(model)}. Use fm.estimate_speed."
        )
    loci = Counter(zip(gains, hit_shares(model), strict=True))
    return math.fsum(
        n * wave_speed(log_size, rate * share, s) for (s, share), n in loci.items() if share
    )


def desai_fisher_speed(model: Model) -> float:
    """Return s^2 (2 ln(N s) - ln(s/U)) / ln^2(s/U), the asexual speed under multiple mutations.

    Source: Desai and Fisher (2007). It is positive only for U < s and N^2 s U > 1.

    Validity: moderate speeds only. It is 36% below simulation at N = 1e5, within 14% from 1e9 to
    1e50, 23% high at 1e100 and 71% at 1e1000.

    Example:
        >>> import fishermuller as fm
        >>> f"{fm.theory.desai_fisher_speed(fm.Model(N=1e9, U=1e-6, s=0.01)):.2e}"
        '2.71e-05'
    """
    name = "desai_fisher_speed"
    log_size = _log_size(name, model)
    rate, s = _equal_hits(name, model)
    if rate == 0 or math.log(rate) >= math.log(s):
        raise ValueError(f"{name} needs 0 < U < s, got U={rate}, s={s}")
    log_ratio = math.log(s) - math.log(rate)
    excess = 2 * (log_size + math.log(s)) - log_ratio
    if excess <= 1e-14 * log_size:  # zero, to rounding
        raise ValueError(
            f"{name} has no positive value unless N^2 s U > 1, got {brief(model)}; use sswm_speed"
        )
    return excess * (s / log_ratio) ** 2


def asexual_mni(model: Model) -> float:
    """Return the imbalance (MNI) of asexuals: v_a / s for two loci, with `asexual_speed`.

    Source: Park and Krug, from each fixed mutation falling on a locus at random. For L loci the
    same argument gives v_a / (s L) times the mean squared range of L standard normal variables.

    Validity: with the simulated speed in place of v_a it holds within sampling error (10-30%)
    from N = 1e3 to 1e12, so it errs as `asexual_speed` does.

    Example:
        >>> import fishermuller as fm
        >>> f"{fm.theory.asexual_mni(fm.Model(N=1e9, U=1e-6, s=0.01)):.2e}"
        '3.36e-03'
    """
    log_size = _log_size("asexual_mni", model)
    rate, s = _equal_hits("asexual_mni", model)
    if model.lengths:
        raise ValueError(
            f"asexual_mni needs loci of equal lengths, got lengths={check.show(model.lengths)}"
        )
    return wave_speed(log_size, rate, s) / s * mean_squared_range(model.loci) / model.loci


def log10_critical_size(model: Model) -> float:
    """Return log10 of N_c = exp(ln^2 U / (2 s)) / U, where the fittest class holds 1/U.

    Source: Park and Krug, as the size from which double mutations affect the speed.

    Validity: it marks where single mutations reach the speed limit s (0.997 s at N = 1e4200, for
    N_c = 1e4151). Double mutations matter gradually well before: they add 0.6% to the speed at
    N = 1e100, 4% at 1e1000 and 14% at 1e4000.

    Example:
        >>> import fishermuller as fm
        >>> round(fm.theory.log10_critical_size(fm.Model(N=1e9, U=1e-6, s=0.01)))
        4151
    """
    rate, s = _equal_hits("log10_critical_size", model)
    if not 0 < rate < 1:
        raise ValueError(f"log10_critical_size needs 0 < U < 1, got U={rate}")
    return (math.log(rate) ** 2 / (2 * s) - math.log(rate)) / math.log(10)


def _log_size(name: str, model: Model) -> float:
    size = plain_model(name, model).N
    if not isinstance(size, int):
        advice = "; use infinite_speed" if size == "inf" else ""
        raise ValueError(f"{name} needs one finite, constant N, got N={check.show(size)}{advice}")
    return math.log(size)


def _hits(name: str, model: Model) -> tuple[float, tuple[float, ...]]:
    """Return U and each locus's s, if every hit is one beneficial step from an endless supply."""
    refuse_interaction(name, model)
    gains = s_per_locus(model)
    if model.U is None or model.effects or model.sites or min(shares_by(gains, model)) <= 0:
        raise ValueError(
            f"{name} describes an endless supply of beneficial steps of one size. It needs U and "
            f"s > 0, with no effects, sites or mutation mapping; got {brief(model)}"
        )
    return model.U, gains


def _equal_hits(name: str, model: Model) -> tuple[float, float]:
    rate, gains = _hits(name, model)
    s, *others = shares_by(gains, model)
    if others:
        raise ValueError(f"{name} needs the same s at every locus, got s={check.show(gains)}")
    return rate, s


def _exp(name: str, log_value: float) -> float:
    try:
        return math.exp(log_value)
    except OverflowError:
        raise ValueError(
            f"{name} is 1e{log_value / math.log(10):.0f} here, beyond the float range and far "
            "outside the formula's validity"
        ) from None
