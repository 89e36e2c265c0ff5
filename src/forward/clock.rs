//! The clock of a replicate.

use crate::control::Control;
use crate::error::Result;
use crate::random::Random;

/// What a generation costs beyond its cells, in class updates.
pub const OVERHEAD: u64 = 64;

/// A replicate's generation number, work and random stream.
#[derive(Debug)]
pub struct Clock {
    pub generation: u64,
    /// Class updates so far, a measure of cost that no clock on the wall affects.
    pub work: u64,
    pub random: Random,
}

impl Clock {
    /// Counts a generation that is whole.
    #[inline]
    pub fn tick(&mut self, work: u64, control: &mut Control) -> Result<()> {
        self.generation += 1;
        self.work += work;
        control.tick(1, work)
    }
}
