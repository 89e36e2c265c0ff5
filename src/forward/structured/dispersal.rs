//! Moves offspring from the groups in which they were born to those in which they live.

use super::member::Member;
use crate::error::Result;
use crate::forward::group::Group;
use crate::forward::structured::apportion::{Allocation, Outflow};
use crate::model::Epoch;
use crate::model::classes::{Classes, ClassesByGroup};
use crate::numeric::Wide;
use crate::random::CountSampler;
use std::collections::BTreeMap;

/// Class updates that one class counts as when it is handled.
const COST: u64 = 16;

/// Moves the offspring that each member holds, so that the members become the next generation.
/// `count` is told the work as it is done, and may stop it halfway.
pub fn disperse(
    members: &mut Vec<Member>,
    epoch: &Epoch,
    allocation: &Allocation,
    sampler: &mut CountSampler,
    count: &mut impl FnMut(u64) -> Result<()>,
) -> Result<()> {
    let (loci, strains) = (epoch.law(0).loci, epoch.model.strains());
    let stays =
        |one: &Outflow| one.pool.is_none() && one.strain == members[one.place].number % strains;
    if allocation.outflows.iter().all(stays) {
        members.retain(|member| !member.births.is_zero());
        return Ok(());
    }

    // What each group gets, and what each pool does, where a strain stands before the levels.
    let mut arrivals = ClassesByGroup::new();
    let mut migrants: BTreeMap<u32, Classes> = BTreeMap::new();
    let mut keeps_offspring = vec![false; members.len()];
    for outflows in allocation.outflows.chunk_by(|a, b| a.place == b.place) {
        let place = outflows[0].place;
        if outflows.iter().all(stays) {
            keeps_offspring[place] = true;
            continue;
        }
        let (births, deme) = (members[place].group.classes(), members[place].number / strains);
        count(COST * births.counts.len() as u64)?;
        sampler.distribute(
            births.iter().collect(),
            outflows,
            &|one| one.count,
            &mut |outflow, share| {
                let to = match outflow.pool {
                    None => arrivals
                        .entry(deme * strains + outflow.strain)
                        .or_insert_with(|| Classes::new(loci)),
                    Some(pool) => migrants.entry(pool).or_insert_with(|| Classes::new(loci + 1)),
                };
                for &(levels, count) in share {
                    to.levels.extend(outflow.pool.map(|_| i64::from(outflow.strain)));
                    to.push(levels, count);
                }
                Ok(())
            },
        )?;
    }

    for inflows in allocation.inflows.chunk_by(|a, b| a.pool == b.pool) {
        let Some(pooled) = inflows[0].pool.and_then(|pool| migrants.remove(&pool)) else {
            continue;
        };
        let pooled = if inflows.len() > 1 { pooled.merged() } else { pooled };
        sampler.distribute(
            pooled.iter().collect(),
            inflows,
            &|inflow| inflow.amount,
            &mut |inflow, share| {
                for &(class, count) in share {
                    let group = inflow.deme * strains + class[0] as u32;
                    arrivals
                        .entry(group)
                        .or_insert_with(|| Classes::new(loci))
                        .push(&class[1..], count);
                }
                count(COST * share.len() as u64)
            },
        )?;
    }

    let mut keeps_offspring = keeps_offspring.into_iter();
    members.retain_mut(|member| {
        let keeps = keeps_offspring.next() == Some(true);
        match arrivals.remove(&member.number).filter(|classes| !classes.counts.is_empty()) {
            Some(classes) => member.group.receive(classes, !keeps),
            None => return keeps,
        }
        true
    });
    arrivals.retain(|_, classes| classes.total() > Wide::ZERO);
    if !arrivals.is_empty() {
        for (number, classes) in arrivals {
            members
                .push(Member::new(number, Group::new(epoch.law(number).clone(), classes.merged())));
        }
        members.sort_by_key(|member| member.number);
    }
    Ok(())
}
