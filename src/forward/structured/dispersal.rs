//! Bringing offspring from the groups in which they were born to those in which they live.

use super::member::Member;
use crate::error::Result;
use crate::forward::group::Group;
use crate::forward::structured::apportion::{Shipment, Traffic};
use crate::model::Stage;
use crate::model::classes::{Classes, Roster};
use crate::numeric::Wide;
use crate::random::Dice;
use std::collections::BTreeMap;

/// Class updates that one class counts as when it is handled.
const COST: u64 = 16;

/// Each member that has a brood holds it. Afterwards the members are the next generation.
/// `count` is told the work as it is done, and may stop it halfway.
pub fn deliver(
    members: &mut Vec<Member>,
    stage: &Stage,
    traffic: &Traffic,
    dice: &mut Dice,
    count: &mut impl FnMut(u64) -> Result<()>,
) -> Result<()> {
    let (loci, strains) = (stage.law(0).loci, stage.timeline.strains());
    let stays =
        |one: &Shipment| one.hub.is_none() && one.strain == members[one.place].number % strains;
    if traffic.shipments.iter().all(stays) {
        members.retain(|member| !member.brood.is_zero());
        return Ok(());
    }

    // What each group gets, and what each hub does, where a strain stands before the levels.
    let mut arrivals = Roster::new();
    let mut parcels: BTreeMap<u32, Classes> = BTreeMap::new();
    let mut keeps_brood = vec![false; members.len()];
    for shipments in traffic.shipments.chunk_by(|a, b| a.place == b.place) {
        let place = shipments[0].place;
        if shipments.iter().all(stays) {
            keeps_brood[place] = true;
            continue;
        }
        let (brood, deme) = (members[place].group.classes(), members[place].number / strains);
        count(COST * brood.counts.len() as u64)?;
        dice.deal(brood.iter().collect(), shipments, &|one| one.count, &mut |shipment, hand| {
            let to = match shipment.hub {
                None => arrivals
                    .entry(deme * strains + shipment.strain)
                    .or_insert_with(|| Classes::new(loci)),
                Some(hub) => parcels.entry(hub).or_insert_with(|| Classes::new(loci + 1)),
            };
            for &(levels, count) in hand {
                to.levels.extend(shipment.hub.map(|_| i64::from(shipment.strain)));
                to.push(levels, count);
            }
            Ok(())
        })?;
    }

    for orders in traffic.orders.chunk_by(|a, b| a.hub == b.hub) {
        let Some(parcel) = orders[0].hub.and_then(|hub| parcels.remove(&hub)) else { continue };
        let parcel = if orders.len() > 1 { parcel.merged() } else { parcel };
        dice.deal(parcel.iter().collect(), orders, &|order| order.amount, &mut |order, hand| {
            for &(class, count) in hand {
                let group = order.deme * strains + class[0] as u32;
                arrivals
                    .entry(group)
                    .or_insert_with(|| Classes::new(loci))
                    .push(&class[1..], count);
            }
            count(COST * hand.len() as u64)
        })?;
    }

    let mut keeps_brood = keeps_brood.into_iter();
    members.retain_mut(|member| {
        let keeps = keeps_brood.next() == Some(true);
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
                .push(Member::new(number, Group::new(stage.law(number).clone(), classes.merged())));
        }
        members.sort_by_key(|member| member.number);
    }
    Ok(())
}
