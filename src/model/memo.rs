//! Remembering a costly function of a float. Classes share few fitness values.

/// The last argument seen in each slot, with its result.
pub struct Memo<F> {
    function: F,
    slots: [(f64, f64); SLOTS],
}

const SLOTS: usize = 256;

impl<F: Fn(f64) -> f64> Memo<F> {
    pub fn new(function: F) -> Self {
        Self { function, slots: [(f64::NAN, 0.0); SLOTS] }
    }

    #[inline]
    pub fn at(&mut self, x: f64) -> f64 {
        let hash = x.to_bits().wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let slot = &mut self.slots[(hash >> (u64::BITS - SLOTS.ilog2())) as usize];
        if slot.0 != x {
            *slot = (x, (self.function)(x));
        }
        slot.1
    }
}
