//! Storage for `Scaled` vectors.

use super::{Block, Floats, LANES, Scaled, Simd, SimdBase, flat, flat_mut, splat};
use crate::numeric::Wide;
use std::ops::Range;

/// An array of numbers: mantissas, and exponents beside them if it is wide.
#[derive(Debug, Default)]
pub struct Plane {
    mantissas: Vec<Block>,
    exponents: Vec<Block>,
}

impl Plane {
    /// Makes this at least `len` zeros, a whole number of vectors.
    pub fn reset(&mut self, len: usize, wide: bool) {
        let (blocks, (_, exponent)) = (len.div_ceil(LANES), Wide::ZERO.parts(true));
        for (array, blocks, value) in [
            (&mut self.mantissas, blocks, 0.0),
            (&mut self.exponents, if wide { blocks } else { 0 }, exponent),
        ] {
            if !(blocks..=2 * blocks + 64).contains(&array.capacity()) {
                *array = Vec::new(); // free first, so that old and new are never both held
                array.reserve_exact(blocks);
            }
            array.clear();
            array.resize(blocks, Block([value; LANES]));
        }
    }

    /// Makes room for `len` numbers, of any values.
    #[inline]
    pub fn hold(&mut self, len: usize, wide: bool) {
        if self.mantissas.len() * LANES < len || wide != self.is_wide() {
            self.reset(len, wide);
        }
    }

    fn is_wide(&self) -> bool {
        !self.exponents.is_empty()
    }

    pub fn get(&self, index: usize) -> Wide {
        let exponent = if self.is_wide() { flat(&self.exponents)[index] as i64 } else { 0 };
        Wide::new(flat(&self.mantissas)[index], exponent)
    }

    pub fn set(&mut self, index: usize, value: Wide) {
        let (mantissa, exponent) = value.parts(self.is_wide());
        flat_mut(&mut self.mantissas)[index] = mantissa;
        if self.is_wide() {
            flat_mut(&mut self.exponents)[index] = exponent;
        }
    }

    /// Copies the numbers `from` of `source` to the places from `to` on.
    pub fn copy(&mut self, to: usize, source: &Self, from: Range<usize>) {
        let target = to..to + from.len();
        if self.is_wide() != source.is_wide() {
            return target.zip(from).for_each(|(to, from)| self.set(to, source.get(from)));
        }
        flat_mut(&mut self.mantissas)[target.clone()]
            .copy_from_slice(&flat(&source.mantissas)[from.clone()]);
        if self.is_wide() {
            flat_mut(&mut self.exponents)[target].copy_from_slice(&flat(&source.exponents)[from]);
        }
    }

    #[inline(always)]
    pub fn mantissas(&self) -> &[Block] {
        &self.mantissas
    }

    #[inline(always)]
    pub fn mantissas_mut(&mut self) -> &mut [Block] {
        &mut self.mantissas
    }

    #[inline(always)]
    pub fn view<const WIDE: bool>(&self) -> View<'_, WIDE> {
        View { mantissas: &self.mantissas, exponents: &self.exponents }
    }

    #[inline(always)]
    pub fn shifted<const WIDE: bool>(&self) -> Shifted<'_, WIDE> {
        let (mantissas, exponents) =
            (flat(&self.mantissas).as_chunks().0, flat(&self.exponents).as_chunks().0);
        Shifted { mantissas, exponents }
    }

    #[inline(always)]
    pub fn view_mut<const WIDE: bool>(&mut self) -> ViewMut<'_, WIDE> {
        ViewMut { mantissas: &mut self.mantissas, exponents: &mut self.exponents }
    }
}

/// A stretch of a plane. Loops take views first, so that the compiler keeps the pointers in
/// registers and drops the bounds checks.
#[derive(Clone, Copy)]
pub struct View<'a, const WIDE: bool> {
    mantissas: &'a [Block],
    exponents: &'a [Block],
}

pub struct ViewMut<'a, const WIDE: bool> {
    mantissas: &'a mut [Block],
    exponents: &'a mut [Block],
}

/// A view whose vectors need not start on a cache line.
#[derive(Clone, Copy, Default)]
pub struct Shifted<'a, const WIDE: bool> {
    mantissas: &'a [[f64; LANES]],
    exponents: &'a [[f64; LANES]],
}

impl<const WIDE: bool> Shifted<'_, WIDE> {
    /// `len` vectors from the number `first` on.
    #[inline(always)]
    pub fn shift(self, first: usize, len: usize) -> Self {
        let exponents =
            if WIDE { &self.exponents.as_flattened()[first..].as_chunks().0[..len] } else { &[] };
        Self { mantissas: &self.mantissas.as_flattened()[first..].as_chunks().0[..len], exponents }
    }

    #[inline(always)]
    pub fn vector<S: Simd>(self, simd: S, index: usize) -> Scaled<S, WIDE> {
        let mantissa = Floats::load_array_ref(simd, &self.mantissas[index]);
        let exponent =
            if WIDE { Floats::load_array_ref(simd, &self.exponents[index]) } else { mantissa };
        Scaled { mantissa, exponent }
    }
}

impl<const WIDE: bool> View<'_, WIDE> {
    /// `len` vectors from the vector `start` on.
    #[inline(always)]
    pub fn part(self, start: usize, len: usize) -> Self {
        let exponents = if WIDE { &self.exponents[start..][..len] } else { &[] };
        Self { mantissas: &self.mantissas[start..][..len], exponents }
    }

    #[inline(always)]
    pub fn vector<S: Simd>(self, simd: S, index: usize) -> Scaled<S, WIDE> {
        let mantissa = self.mantissas[index].load(simd);
        Scaled {
            mantissa,
            exponent: if WIDE { self.exponents[index].load(simd) } else { mantissa },
        }
    }

    /// One number, in every lane.
    #[inline(always)]
    pub fn number<S: Simd>(self, simd: S, index: usize) -> Scaled<S, WIDE> {
        let mantissa = splat(simd, flat(self.mantissas)[index]);
        let exponent = if WIDE { splat(simd, flat(self.exponents)[index]) } else { mantissa };
        Scaled { mantissa, exponent }
    }
}

impl<const WIDE: bool> ViewMut<'_, WIDE> {
    #[inline(always)]
    pub fn read(&self) -> View<'_, WIDE> {
        View { mantissas: self.mantissas, exponents: self.exponents }
    }

    /// `len` vectors from the vector `start` on.
    #[inline(always)]
    pub fn part(&mut self, start: usize, len: usize) -> ViewMut<'_, WIDE> {
        let exponents = if WIDE { &mut self.exponents[start..][..len] } else { &mut [] };
        ViewMut { mantissas: &mut self.mantissas[start..][..len], exponents }
    }

    #[inline(always)]
    pub fn vector<S: Simd>(&self, simd: S, index: usize) -> Scaled<S, WIDE> {
        self.read().vector(simd, index)
    }

    #[inline(always)]
    pub fn number<S: Simd>(&self, simd: S, index: usize) -> Scaled<S, WIDE> {
        self.read().number(simd, index)
    }

    #[inline(always)]
    pub fn set_vector<S: Simd>(&mut self, index: usize, value: Scaled<S, WIDE>) {
        self.mantissas[index].store(value.mantissa);
        if WIDE {
            self.exponents[index].store(value.exponent);
        }
    }

    /// Stores the first lane.
    #[inline(always)]
    pub fn set_number<S: Simd>(&mut self, index: usize, value: Scaled<S, WIDE>) {
        flat_mut(self.mantissas)[index] = value.mantissa[0];
        if WIDE {
            flat_mut(self.exponents)[index] = value.exponent[0];
        }
    }

    #[inline(always)]
    pub fn clear<S: Simd>(&mut self, simd: S) {
        for index in 0..self.mantissas.len() {
            self.set_vector(index, Scaled::zero(simd));
        }
    }
}
