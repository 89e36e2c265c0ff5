//! Neutral tags on clones, each of which is inherited with locus 0.

use super::Clones;
use super::births::Births;
use super::generation::Generation;
use super::splits::has;
use super::store::too_large;
use crate::control::{Control, Reservation};
use crate::error::Result;
use crate::numeric::Wide;
use crate::numeric::simd::Isa;
use crate::random::{CountSampler, Random};

impl Clones {
    /// Gives the individuals `tags` at random, in shares as equal as can be, and returns the tag of
    /// each clone. There must be an individual for each tag.
    pub fn deal_tags(
        &mut self,
        tags: u32,
        isa: Isa,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<Vec<u32>> {
        let (founders, per_row) = (&self.present, self.store.blocks.per_row());
        let total: f64 = founders.counts.iter().sum();
        let extra = total % f64::from(tags);
        let least = (total - extra) / f64::from(tags);
        let share = |&tag: &u32| Wide::from(least + f64::from(f64::from(tag) < extra));

        let (mut parts, mut reservation) = (Vec::new(), Reservation::default());
        let mut receive = |&tag: &u32, from: &[(u32, Wide)]| {
            let bytes =
                (parts.len() + from.len()).max(tags as usize) as f64 * (64 + 4 * per_row) as f64;
            let budget = &control.budget;
            reservation.grow(budget, 0.0, bytes).map_err(|_| too_large(bytes, budget))?;
            parts.extend(from.iter().map(|&(founder, count)| (founder, tag, count.to_f64())));
            control.tick(0, 64 * from.len() as u64)
        };
        if founders.counts.len() == 1 {
            (0..tags).try_for_each(|tag| receive(&tag, &[(0, share(&tag))]))?;
        } else {
            let individuals =
                (0..).zip(founders.counts.iter().map(|&count| count.into())).collect();
            let all = Vec::from_iter(0..tags);
            CountSampler::new(isa, false, random).distribute(
                individuals,
                &all,
                &share,
                &mut receive,
            )?;
            parts.sort_unstable_by_key(|&(founder, tag, _)| (founder, tag));
        }

        let place = |part: &(u32, u32, f64)| founders.place_of(part.0 as usize);
        let mut dealt = Generation::default();
        for group in parts.chunk_by(|a, b| place(a) == place(b)) {
            for &(founder, _, count) in group {
                dealt.rows.extend(&founders.rows[founder as usize * per_row..][..per_row]);
                dealt.counts.push(count);
                dealt.levels.push(founders.levels[founder as usize]);
            }
            dealt.close_group(founders.groups[place(&group[0])].number);
        }
        self.next_serial = parts.len() as u64;
        dealt.serials.extend(0..self.next_serial);
        dealt.select(&self.store, &self.epoch, isa, &mut self.selection);
        self.present = dealt;
        Ok(parts.iter().map(|part| part.1).collect())
    }

    /// Writes the `tags` of the present clones, from their `births` and those of their `parents`.
    pub fn inherit_tags(&self, births: &Births, parents: &[u32], tags: &mut Vec<u32>) {
        tags.resize(self.present.counts.len(), 0);
        for copies in &births.copies {
            tags[copies.clone as usize] = parents[copies.parent as usize];
        }
        let mut masks = Vec::new();
        for batch in &births.batches {
            let splits = self.splits.as_ref().zip(batch.seed.as_ref());
            splits
                .iter()
                .for_each(|(splits, seed)| splits.draw(seed, batch.clones.len(), &mut masks));
            let givers = births.parents[batch.parents..].chunks(batch.each);
            for (newborn, (clone, givers)) in batch.clones.clone().zip(givers).enumerate() {
                let second =
                    splits.is_some_and(|(splits, _)| has(&masks[newborn * splits.words()..], 0));
                tags[clone as usize] = parents[givers[usize::from(second)] as usize];
            }
        }
    }
}
