//! Prepares and breeds the groups of a deme together, if its strains interbreed.
//!
//! An offspring counts as that of the parent which gives it the strain locus, so each strain has
//! offspring in proportion to its weight. One of strain a is a copy with the probability 1 - (r_a +
//! mean r) / 2. Otherwise its mate is of strain b, with a weight of b's share times (r_a + r_b) /
//! 2, and the split is turned so that the own parent gives the strain locus. So a recombinant's
//! mean is the strain's own marginal over that part, times the marginal of its mates over the rest,
//! each after its own mutation. The groups of a deme are all lists, or all windows over the same
//! levels.

use super::apportion::{Source, Supplies};
use super::member::Member;
use crate::control::{Budget, Control};
use crate::error::Result;
use crate::forward::OVERHEAD;
use crate::forward::dense::{self, Mixtures, Window};
use crate::forward::group::{Form, Group, prepare_together};
use crate::forward::sparse::{Mate, Mates};
use crate::model::Epoch;
use crate::model::classes::Classes;
use crate::numeric::simd::Isa;
use crate::random::Random;

/// Prepares the `members` of one deme together if several of them mate, and tells whether.
pub fn prepare(members: &mut [Member], generation: u64, isa: Isa, budget: &Budget) -> Result<bool> {
    let mut groups = Vec::with_capacity(members.len());
    groups.extend(members.iter_mut().map(|one| &mut one.group).filter(|group| group.any_viable()));
    if groups.len() < 2 || groups.iter().all(|group| group.law.r == 0.0) {
        return Ok(false);
    }
    prepare_together(&mut groups, generation, isa, budget).map(|()| true)
}

/// Replaces the parents in `deme`, which are windows, with their offspring. Returns the work.
pub fn breed_windows(
    members: &mut [Member],
    (supplies, deme, locus): (&Supplies, &Source, usize),
    mixtures: &mut Mixtures,
    isa: Isa,
    random: &mut Random,
) -> u64 {
    let parents = &supplies.parents[deme.parents.clone()];
    let (mut rest, mut next) = (members.iter_mut(), 0);
    let (mut strains, mut work) = (Vec::with_capacity(parents.len()), 0);
    for parent in parents {
        let skipped = parent.place - std::mem::replace(&mut next, parent.place + 1);
        let Some(Member { group: Group { window, law, .. }, births, .. }) = rest.nth(skipped)
        else {
            break;
        };
        work += window.len() as u64 * Window::passes(law) + OVERHEAD;
        strains.push(dense::Strain::new(window, law, parent.weight / deme.weight, *births));
    }
    dense::interbreed(&mut strains, locus, mixtures, isa, random);
    work
}

/// Replaces the parents in `deme`, which are lists of these `classes`, with their offspring. Returns
/// the work.
pub fn breed_lists(
    members: &mut [Member],
    (supplies, deme, locus): (&Supplies, &Source, usize),
    (epoch, classes): (&Epoch, &[(usize, Classes)]),
    isa: Isa,
    random: &mut Random,
    control: &mut Control,
) -> Result<u64> {
    let mut work = 0;
    for own in &supplies.parents[deme.parents.clone()] {
        let Member { group: Group { form: Form::List(list), law, .. }, births, .. } =
            &mut members[own.place]
        else {
            unreachable!("they were prepared together")
        };
        if births.is_zero() {
            continue;
        }
        let strains = supplies.mates(epoch, deme, own).zip(classes).map(|((mate, chance), one)| {
            Mate { law: deme.law(epoch, mate), classes: &one.1, chance: chance.to_f64() }
        });
        let mates = Mates { locus, strains: strains.filter(|mate| mate.chance > 0.0).collect() };
        let cost = list.step(law, Some(&mates), births.to_f64(), isa, random, control)?;
        let read: usize = mates.strains.iter().map(|mate| mate.classes.counts.len()).sum();
        let cost = cost + 16 * (OVERHEAD + read as u64);
        control.tick(0, cost)?;
        work += cost;
    }
    Ok(work)
}
