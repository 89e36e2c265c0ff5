//! Epistasis: ln fitness as a function F of x, the sum over the loci.

use serde::Deserialize;
use std::sync::Arc;

const LETHAL: f64 = f64::NEG_INFINITY;

/// An x this near the edge of the lethal range, relatively, lies on it. Otherwise the rounding of a
/// sum would decide who lives.
const EDGE: f64 = 1e-12;

/// Below this a fitness no longer has an exponent that floats can hold, and counts as lethal.
const LOWEST: f64 = -1e15;

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Curve {
    /// F(x) = ln(1 + g x) / g.
    Saturating(f64),
    /// Straight lines through points (x, F) in rising order of x, the first and last continued.
    /// An F of `None` is lethal, as is all between it and its neighbours.
    Points(Vec<(f64, Option<f64>)>),
    /// F at x = 0, 1, 2 and so on. With loci that add 1, 2, 4, ... this is any landscape.
    Listed(Arc<[Option<f64>]>),
}

impl Curve {
    pub fn is_sound(&self) -> bool {
        match self {
            Self::Saturating(g) => *g != 0.0,
            Self::Points(points) => points.len() > 1 && points.is_sorted_by(|a, b| a.0 < b.0),
            Self::Listed(values) => !values.is_empty(),
        }
    }

    /// F(x). It is +inf where a negative g has no value, which no population may reach.
    pub fn at(&self, x: f64) -> f64 {
        let value = match self {
            Self::Saturating(g) if 1.0 + g * x <= EDGE => LETHAL * g,
            Self::Saturating(g) if (g * x).abs() < f64::EPSILON => x,
            Self::Saturating(g) => libm::log1p(g * x) / g,
            Self::Points(points) => {
                let next = points.partition_point(|point| point.0 <= x).clamp(1, points.len() - 1);
                on_line(points[next - 1], points[next], x)
            }
            Self::Listed(values) => values.get(x as usize).copied().flatten().unwrap_or(LETHAL),
        };
        if value < LOWEST { LETHAL } else { value }
    }

    /// Whether some x from `low` to `high` may be lethal.
    pub fn kills_within(&self, low: f64, high: f64) -> bool {
        match self {
            Self::Saturating(g) => *g > 0.0 && self.at(low) == LETHAL,
            Self::Points(points) => lines_within(points, low, high).any(|f| f.contains(&LETHAL)),
            Self::Listed(values) => values.contains(&None),
        }
    }

    /// Returns 1 if F never falls from `low` to `high`, -1 if it never rises, and otherwise `None`.
    pub fn trend_within(&self, low: f64, high: f64) -> Option<f64> {
        match self {
            Self::Saturating(_) => Some(1.0),
            Self::Points(points) => [1.0, -1.0].into_iter().find(|sign| {
                lines_within(points, low, high).all(|[left, right]| sign * left <= sign * right)
            }),
            Self::Listed(_) => None,
        }
    }
}

fn on_line(left: (f64, Option<f64>), right: (f64, Option<f64>), x: f64) -> f64 {
    match (left, right) {
        ((x0, Some(f0)), (x1, Some(f1))) => {
            let slope = (f1 - f0) / (x1 - x0);
            if x - x0 <= x1 - x { f0 + (x - x0) * slope } else { f1 + (x - x1) * slope }
        }
        ((edge, Some(f)), _) | (_, (edge, Some(f)))
            if (x - edge).abs() <= EDGE * edge.abs().max(1.0) =>
        {
            f
        }
        _ => LETHAL,
    }
}

/// F at both ends of each line that has a part between `low` and `high`.
fn lines_within(
    points: &[(f64, Option<f64>)],
    low: f64,
    high: f64,
) -> impl Iterator<Item = [f64; 2]> {
    let first = points.partition_point(|point| point.0 <= low).clamp(1, points.len() - 1) - 1;
    let last = points.partition_point(|point| point.0 < high).clamp(first + 1, points.len() - 1);
    points[first..=last].windows(2).map(|ends| [0, 1].map(|end| ends[end].1.unwrap_or(LETHAL)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_does_not_decide_who_lives() {
        let truncation = Curve::Points(vec![(-0.4, None), (-0.3, Some(0.0)), (0.0, Some(0.0))]);
        assert_eq!(truncation.at(-0.1 - 0.2), 0.0);
        assert_eq!(truncation.at(-0.300_001), LETHAL);
        assert_eq!(Curve::Saturating(1.0).at(-0.7 - 0.2 - 0.1), LETHAL);
    }

    #[test]
    fn an_optimum_has_a_trend_on_each_side() {
        let peak = Curve::Points(vec![(-1.0, Some(-2.0)), (0.0, Some(0.0)), (1.0, None)]);
        assert_eq!(peak.trend_within(f64::NEG_INFINITY, 0.0), Some(1.0));
        assert_eq!(peak.trend_within(0.0, f64::INFINITY), Some(-1.0));
        assert_eq!(peak.trend_within(-0.1, 0.1), None);
        assert!(peak.kills_within(-5.0, 0.1) && !peak.kills_within(-5.0, 0.0));
    }
}
