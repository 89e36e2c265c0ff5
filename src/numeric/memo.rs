//! A cache for a costly function of a float. Classes share few fitness values.

/// The last argument seen in each slot, with its result.
pub struct Memo<F, T> {
    function: F,
    slots: Vec<(f64, T)>,
    shift: u32,
}

impl<F: Fn(f64) -> T, T: Copy> Memo<F, T> {
    /// Makes a cache for about that many calls.
    pub fn new(calls: usize, function: F) -> Self {
        let slots = (calls / 2).clamp(16, 1 << 13).next_power_of_two();
        let shift = u64::BITS - slots.ilog2();
        Self { slots: vec![(0.0, function(0.0)); slots], function, shift }
    }

    #[inline]
    pub fn at(&mut self, x: f64) -> T {
        let hash = x.to_bits().wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let slot = &mut self.slots[(hash >> self.shift) as usize];
        if slot.0 != x {
            *slot = (x, (self.function)(x));
        }
        slot.1
    }
}
