//! One generation in the windows of strains that interbreed.
//!
//! An offspring counts as that of the parent which gives it the strain locus. Its other loci come
//! from a mate, whose strain has the weight of its share times the mean of the couple's two `r`. So
//! each window makes its generation as usual, but with the mates' marginals in place of some of its own.

use super::Window;
use super::recombine::{Shares, blend, join_parts, sum_parts};
use crate::model::law::{Law, Rule};
use crate::numeric::Wide;
use crate::numeric::simd::*;
use crate::random::Random;

/// One of the strains of a deme. Their windows have one shape, and all or none are wide.
pub struct Strain<'a> {
    window: &'a mut Window,
    law: &'a Law,
    /// Its share of the sum of fitnesses in the deme.
    share: Wide,
    /// With none, it only gives mates, and its window is left with no meaning.
    offspring: Wide,
    /// The sum of its window's weights after selection.
    total: Wide,
}

impl<'a> Strain<'a> {
    pub fn new(window: &'a mut Window, law: &'a Law, share: Wide, offspring: Wide) -> Self {
        Self { window, law, share, offspring, total: Wide::ZERO }
    }
}

/// Room for two means of a marginal over the strains: by share, and by share times `r`.
#[derive(Debug, Default)]
pub struct Mixtures([Plane; 2]);

/// The means of `r` and of 1 - `r` among the parents. Neither is left to a difference, which would
/// hide the rare.
#[derive(Clone, Copy)]
struct Rates {
    sexual: Wide,
    clonal: Wide,
}

impl Rates {
    /// The shares of a strain's offspring that are copies, and recombinants.
    #[inline(always)]
    fn of(self, law: &Law) -> [Wide; 2] {
        let half = Wide::from(0.5);
        [(self.clonal + (1.0 - law.r).into()) * half, (self.sexual + law.r.into()) * half]
    }

    #[inline(always)]
    fn shares<S: Simd, const WIDE: bool>(self, simd: S, strain: &Strain) -> Shares<S, WIDE> {
        let [clonal, recombinant] = self.of(strain.law).map(|share| share * strain.offspring);
        Shares {
            inverse: (Wide::ONE / strain.total).splat(simd),
            clonal: (clonal / strain.total).splat(simd),
            recombinant: recombinant.splat(simd),
            finite: !strain.law.is_infinite(),
        }
    }
}

/// Makes the offspring of `strains`, whose strain goes with `locus`. Some must recombine.
pub fn interbreed(
    strains: &mut [Strain],
    locus: usize,
    mixtures: &mut Mixtures,
    isa: Isa,
    random: &mut Random,
) {
    if strains[0].window.wide {
        dispatch!(isa, simd => generation::<_, true>(simd, strains, locus, mixtures, random))
    } else {
        dispatch!(isa, simd => generation::<_, false>(simd, strains, locus, mixtures, random))
    }
}

#[simd]
fn generation<S: Simd, const WIDE: bool>(
    simd: S,
    strains: &mut [Strain],
    locus: usize,
    mixtures: &mut Mixtures,
    random: &mut Random,
) {
    let mut rates = Rates { sexual: Wide::ZERO, clonal: Wide::ZERO };
    for Strain { window, law, share, total, .. } in strains.iter_mut() {
        *total = window.select::<S, WIDE>(simd).to_wide();
        window.mutate::<S, WIDE>(simd, law);
        rates.sexual = rates.sexual + *share * law.r.into();
        rates.clonal = rates.clonal + *share * (1.0 - law.r).into();
    }
    if strains[0].law.rule == Rule::Communal {
        recombine_communally::<S, WIDE>(simd, strains, locus, rates, mixtures);
    } else {
        recombine_couples::<S, WIDE>(simd, strains, locus, rates, mixtures);
    }
    for Strain { window, law, offspring, .. } in strains {
        if !(law.is_infinite() || offspring.is_zero()) {
            window.sample(simd, *offspring, random);
        }
    }
}

#[simd]
fn recombine_communally<S: Simd, const WIDE: bool>(
    simd: S,
    strains: &mut [Strain],
    locus: usize,
    rates: Rates,
    mixtures: &mut Mixtures,
) {
    for strain in strains.iter_mut() {
        strain.window.sum_marginals(simd, rates.shares::<S, WIDE>(simd, strain).inverse);
    }
    let (outer, width) = (strains[0].window.shape.outer(), strains[0].window.width);
    let (last, all): (_, usize) = (outer.len(), outer.iter().sum());
    let start = outer[..locus].iter().sum();
    let own = start..start + outer.get(locus).unwrap_or(&0);
    if locus < last {
        mix::<S, WIDE>(simd, strains, rates, mixtures, (Part::Columns, width * LANES));
    }
    if last > 1 {
        // The rows are made anew from the loci, and meanwhile keep the marginal of the strain locus.
        for Strain { window: Window { marginals, .. }, .. } in strains.iter_mut() {
            marginals.rows.copy(0, &marginals.outer, own.clone());
        }
        mix::<S, WIDE>(simd, strains, rates, mixtures, (Part::Outer, all));
        for Strain { window: Window { marginals, .. }, .. } in strains.iter_mut() {
            marginals.outer.copy(own.start, &marginals.rows, 0..own.len());
        }
    } else if locus == last {
        mix::<S, WIDE>(simd, strains, rates, mixtures, (Part::Rows, all));
    }
    for strain in strains {
        strain.window.mix_communal(simd, rates.shares::<S, WIDE>(simd, strain));
    }
}

#[simd]
fn recombine_couples<S: Simd, const WIDE: bool>(
    simd: S,
    strains: &mut [Strain],
    locus: usize,
    rates: Rates,
    mixtures: &mut Mixtures,
) {
    let law = strains[0].law;
    for strain in strains.iter_mut() {
        strain.window.spare.view_mut::<WIDE>().clear(simd);
    }
    for split in (0..law.rule.splits(law.loci)).map(|index| law.rule.split(index)) {
        for strain in strains.iter_mut() {
            sum_parts(simd, strain.window, split, rates.shares::<S, WIDE>(simd, strain));
        }
        let (part, given) = match split >> locus & 1 {
            1 => (Part::Columns, !split),
            _ => (Part::Outer, split),
        };
        let extents = strains[0].window.shape.extent.iter().enumerate();
        let len = extents.filter(|one| given >> one.0 & 1 == 1).map(|one| one.1).product();
        mix::<S, WIDE>(simd, strains, rates, mixtures, (part, len));
        for strain in strains.iter_mut() {
            join_parts(simd, strain.window, law, split, rates.shares::<S, WIDE>(simd, strain));
        }
    }
    for strain in strains {
        blend(simd, strain.window, rates.shares::<S, WIDE>(simd, strain));
    }
}

/// A plane of the marginals.
#[derive(Clone, Copy)]
enum Part {
    Columns,
    Rows,
    Outer,
}

impl Part {
    #[inline(always)]
    fn of(self, window: &mut Window) -> &mut Plane {
        match self {
            Self::Columns => &mut window.marginals.columns,
            Self::Rows => &mut window.marginals.rows,
            Self::Outer => &mut window.marginals.outer,
        }
    }
}

/// Replaces the first `len` frequencies of a `part` in each window with those among its mates.
#[simd]
fn mix<S: Simd, const WIDE: bool>(
    simd: S,
    strains: &mut [Strain],
    rates: Rates,
    Mixtures(means): &mut Mixtures,
    (part, len): (Part, usize),
) {
    let vectors = len.div_ceil(LANES);
    means.iter_mut().for_each(|mean| mean.hold(len, WIDE));
    let [all, sexual] = means;
    let (mut all, mut sexual) = (all.view_mut::<WIDE>(), sexual.view_mut::<WIDE>());
    let (mut all, mut sexual) = (all.part(0, vectors), sexual.part(0, vectors));
    all.clear(simd);
    sexual.clear(simd);
    for Strain { window, law, share, .. } in strains.iter_mut() {
        let own = part.of(window).view::<WIDE>().part(0, vectors);
        let of_all = share.splat(simd);
        let of_sexual = (*share * law.r.into() / rates.sexual).splat(simd);
        for vector in 0..vectors {
            let own = own.vector(simd, vector);
            all.set_vector(vector, own.mul_add(of_all, all.vector(simd, vector)));
            sexual.set_vector(vector, own.mul_add(of_sexual, sexual.vector(simd, vector)));
        }
    }
    for Strain { window, law, .. } in strains {
        let mut own = part.of(window).view_mut::<WIDE>();
        let (mut own, both) = (own.part(0, vectors), rates.sexual + law.r.into());
        let (of_all, of_sexual) =
            ((Wide::from(law.r) / both).splat(simd), (rates.sexual / both).splat(simd));
        for vector in 0..vectors {
            let mates = sexual.vector(simd, vector) * of_sexual;
            own.set_vector(
                vector,
                all.vector(simd, vector).mul_add(of_all, mates).normalised(simd),
            );
        }
    }
}
