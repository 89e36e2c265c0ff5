//! The classes of an infinite population when it came under its law.

use crate::model::classes::Classes;
use crate::model::law::Law;

#[derive(Debug, Clone)]
pub struct Origin {
    pub classes: Classes,
    /// The lowest and the highest level at each locus, classes that were dropped included.
    pub bounds: Vec<(i64, i64)>,
}

impl From<Classes> for Origin {
    fn from(classes: Classes) -> Self {
        Self { bounds: classes.bounds(), classes }
    }
}

impl Origin {
    /// The bounds `age` generations on. Nothing dies out in an infinite population, so they move
    /// by the extreme steps. With finite sites they enclose the true ones.
    pub fn bounds_at(&self, law: &Law, age: u64) -> Vec<(i64, i64)> {
        const FAR: i64 = 1 << 60;
        let moved = |(locus, &(low, high)): (usize, &(i64, i64))| {
            let (down, up) = law.mutation.extreme_steps(locus);
            let (floor, ceiling) =
                law.mutation.sites_at(locus).map_or((-FAR, FAR), |most| (0, most));
            let after = |level: i64, by: i64| {
                level.saturating_add(by.saturating_mul(age as i64)).clamp(floor, ceiling)
            };
            (after(low, down), after(high, up))
        };
        self.bounds.iter().enumerate().map(moved).collect()
    }

    /// Whether no class has been dropped.
    pub fn is_complete(&self) -> bool {
        self.bounds == self.classes.bounds()
    }

    /// Whether bounds read from outside enclose the classes.
    pub fn is_sound(&self) -> bool {
        let encloses =
            |(outer, inner): (&(i64, i64), (i64, i64))| outer.0 <= inner.0 && inner.1 <= outer.1;
        self.bounds.len() == self.classes.loci
            && self.bounds.iter().zip(self.classes.bounds()).all(encloses)
    }
}

/// The number of levels within a pair of bounds.
pub fn width(&(low, high): &(i64, i64)) -> f64 {
    (high - low) as f64 + 1.0
}
