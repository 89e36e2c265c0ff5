//! Makes the offspring of one generation: copies by their counts, and the others one by one.

use super::births::{Batch, Births, Change, Copies};
use super::blocks::Blocks;
use super::flows::{Flow, Habits};
use super::generation::{Generation, Selection};
use super::splits::{MOST_IN_BATCH, Splits, has};
use super::store::{Store, fetch};
use crate::control::Control;
use crate::error::Result;
use crate::numeric::simd::*;
use crate::random::multinomial::{Absorber, Sampler};
use crate::random::{Alias, AliasBuilder, Random};

/// The words of masks, or the parents, that a batch may have. They then stay in the nearest cache.
const BATCH_WORDS: usize = 2048;

/// Working memory. It carries nothing from one generation to the next.
#[derive(Debug, Default)]
pub struct Workspace {
    /// For each group of parents, a table to choose among them, and whether it is this generation's.
    choices: Vec<(Alias, bool)>,
    builder: AliasBuilder,
    sampler: Sampler,
    tally: Vec<Block>,
    copies: Vec<Copies>,
    parents: Vec<u32>,
    masks: Vec<u64>,
    changes: Vec<Change>,
}

impl Workspace {
    pub const BYTES_PER_PARENT: f64 = 48.0 + Sampler::BYTES_PER_CELL;

    pub fn begin(&mut self, groups: usize) {
        self.choices.resize_with(groups, Default::default);
        self.choices.iter_mut().for_each(|choice| choice.1 = false);
    }
}

pub struct Breeder<'a, 'b> {
    pub parents: &'a Generation,
    pub selection: &'a Selection,
    pub habits: &'a [Habits],
    pub splits: Option<&'a Splits>,
    pub loci: usize,
    pub strain_locus: Option<usize>,
    pub offspring: &'a mut Generation,
    pub next_serial: u64,
    pub record: Option<&'a mut Births>,
    pub store: &'a mut Store,
    pub room: &'a mut Workspace,
    pub isa: Isa,
    pub random: &'a mut Random,
    pub control: &'a mut Control<'b>,
    /// Class updates so far.
    pub work: u64,
}

impl Breeder<'_, '_> {
    /// Makes one group of offspring from the `flows` into it.
    pub fn fill(&mut self, flows: &[Flow]) -> Result<()> {
        self.room.copies.clear();
        let mut in_order = true;
        for flow in flows.iter().filter(|flow| flow.copies > 0.0) {
            in_order &= self.room.copies.is_empty();
            in_order &= self.draw_copies(flow.place, flow.copies)?;
        }
        self.add_copies(in_order);
        for flow in flows {
            self.add_newborn(flow.place, flow.mutants as usize, false)?;
            self.add_newborn(flow.place, flow.recombinants as usize, true)?;
        }
        self.offspring.close_group(flows[0].home);
        Ok(())
    }

    fn count(&mut self, work: usize) -> Result<()> {
        self.work += work as u64;
        self.control.tick(0, work as u64)
    }

    /// Readies the table that chooses parents in the group at `place`.
    fn prepare_choice(&mut self, place: usize) {
        let (members, (alias, ready)) =
            (&self.parents.groups[place], &mut self.room.choices[place]);
        if !std::mem::replace(ready, true) {
            let weights = &self.selection.weights[members.clones.clone()];
            self.room.builder.build(alias, weights, members.total);
        }
    }

    /// Draws the parents of so many plain `copies`. Tells whether each stands once, and in order.
    fn draw_copies(&mut self, place: usize, copies: f64) -> Result<bool> {
        let members = &self.parents.groups[place];
        let (first, clones) = (members.clones.start as u32, members.clones.len());
        self.count(4 * clones.min((16.0 * copies) as usize))?;
        let one_by_one = copies < clones as f64;
        if one_by_one {
            self.prepare_choice(place);
        }
        let Workspace { choices, tally, sampler, parents, copies: found, .. } = self.room;
        let (alias, random) = (&choices[place].0, &mut *self.random);
        if 16.0 * copies < clones as f64 {
            let copy =
                |_| Copies { clone: 0, parent: first + alias.pick(random.bits()), count: 1.0 };
            found.extend((0..copies as usize).map(copy));
            return Ok(false);
        }
        tally.clear();
        tally.resize(clones.div_ceil(LANES), Block::default());
        if one_by_one {
            let counts = flat_mut(tally);
            for done in (0..copies as usize).step_by(BATCH_WORDS) {
                parents.resize(BATCH_WORDS.min(copies as usize - done), 0);
                alias.fill(parents, 0, random);
                parents.iter().for_each(|&parent| counts[parent as usize] += 1.0);
            }
        } else {
            let (weights, per_total) =
                (&self.selection.weights[members.clones.clone()], 1.0 / members.total);
            flat_mut(tally)
                .iter_mut()
                .zip(weights)
                .for_each(|(mean, w)| *mean = w * per_total * copies);
            let absorber = &mut Absorber::default();
            dispatch!(self.isa, simd => sampler.sample(simd, tally, copies, absorber, random));
        }
        // Which clones have none is too random for a branch.
        let mut len = found.len();
        found.resize(len + clones, Copies::default());
        for (parent, &count) in (first..).zip(&flat(tally)[..clones]) {
            found[len] = Copies { clone: 0, parent, count };
            len += usize::from(count > 0.0);
        }
        found.truncate(len);
        Ok(true)
    }

    /// Adds the clones that have been copied. Unless they are `in_order`, some may have to join.
    fn add_copies(&mut self, in_order: bool) {
        let (Generation { rows, levels, serials, .. }, copies) =
            (self.parents, &mut self.room.copies);
        let (offspring, per_row) = (&mut *self.offspring, self.store.blocks.per_row());
        let serial = |copy: &Copies| serials[copy.parent as usize];
        let mut first = offspring.counts.len() as u32;
        if !in_order {
            copies.sort_by_key(serial);
        }
        if let Some(record) = &mut self.record {
            for same in copies.chunk_by(|a, b| !in_order && serial(a) == serial(b)) {
                same.iter().for_each(|&copy| record.copies.push(Copies { clone: first, ..copy }));
                first += 1;
            }
        }
        if !in_order {
            copies.dedup_by(|later, earlier| {
                let same = serial(later) == serial(earlier);
                earlier.count += if same { later.count } else { 0.0 };
                same
            });
        }
        offspring.counts.extend(copies.iter().map(|copy| copy.count));
        offspring.levels.extend(copies.iter().map(|copy| levels[copy.parent as usize]));
        offspring.serials.extend(copies.iter().map(serial));
        copy_rows(rows, copies.iter().map(|copy| copy.parent), per_row, &mut offspring.rows);
    }

    /// Adds so many mutants or `recombinants` of the group at `place`, each as a clone of one.
    fn add_newborn(&mut self, place: usize, mut left: usize, recombinants: bool) -> Result<()> {
        let splits = self.splits.filter(|_| recombinants);
        let (each, words) = match splits {
            Some(splits) => (2, splits.words()),
            None if recombinants => (self.loci, self.loci),
            None => (1, 1),
        };
        let per_row = self.store.blocks.per_row();
        while left > 0 {
            let size = (BATCH_WORDS / words).clamp(1, MOST_IN_BATCH).min(left);
            left -= size;
            self.choose_parents(place, size, each);
            let first = self.offspring.counts.len();
            let seed = splits.map(|splits| splits.seed(size, self.isa, self.random));
            let (Workspace { parents, masks, .. }, new) =
                (&mut *self.room, &mut self.offspring.rows);
            let (rows, budget) = (&self.parents.rows[..], &self.control.budget);
            if let Some((splits, seed)) = splits.zip(seed.as_ref()) {
                splits.draw(seed, size, masks);
                new.resize((first + size) * per_row, 0);
                let couples = (rows, parents.as_chunks().0, &masks[..]);
                self.store.splice(self.isa, couples, &mut new[first * per_row..], budget)?;
            } else if recombinants {
                new.resize((first + size) * per_row, 0);
                for (row, parents) in
                    new[first * per_row..].chunks_mut(per_row).zip(parents.chunks(each))
                {
                    self.store.gather((rows, parents), row, budget)?;
                }
            } else {
                copy_rows(rows, parents.iter().copied(), per_row, new);
            }
            self.draw_changes(place, first, each, recombinants);
            self.apply_changes()?;

            self.offspring.counts.resize(first + size, 1.0);
            self.offspring
                .levels
                .extend(self.store.sum_levels(&self.offspring.rows[first * per_row..]));
            self.offspring.serials.extend(self.next_serial..self.next_serial + size as u64);
            self.next_serial += size as u64;
            if let Some(record) = &mut self.record {
                let clones = first as u32..(first + size) as u32;
                record.batches.push(Batch { clones, parents: record.parents.len(), each, seed });
                record.parents.extend(&self.room.parents);
                record.changes.extend(&self.room.changes);
            }
            let draws = each + splits.map_or(0.0, Splits::draws) as usize;
            self.count(size * (8 + 2 * draws + 2 * per_row) + 16 * self.room.changes.len())?;
        }
        Ok(())
    }

    /// Chooses `each` parents for so many offspring. The one that gives the strain is from the group
    /// at `place`.
    fn choose_parents(&mut self, place: usize, offspring: usize, each: usize) {
        self.prepare_choice(place);
        let groups = &self.parents.groups;
        self.room.parents.resize(offspring * each, 0);
        self.room.choices[place].0.fill(
            &mut self.room.parents,
            groups[place].clones.start as u32,
            self.random,
        );
        let Some((mates, own)) = self.habits[place].mates.as_ref().zip(self.strain_giver(each))
        else {
            return;
        };
        for parent in (0..offspring * each).filter(|parent| parent % each != own) {
            let other = mates.draw(self.random);
            if other != place {
                self.prepare_choice(other);
                let within = self.room.choices[other].0.pick(self.random.bits());
                self.room.parents[parent] = groups[other].clones.start as u32 + within;
            }
        }
    }

    /// If strains interbreed, which of an offspring's `each` parents gives it its strain.
    fn strain_giver(&self, each: usize) -> Option<usize> {
        self.strain_locus.map(|locus| if each > 2 { locus } else { 0 })
    }

    /// Draws the hits on the copies that the batch's parents made, and keeps those at the loci which
    /// each gave. A mutant's copy has some for certain.
    fn draw_changes(&mut self, place: usize, first: usize, each: usize, recombinants: bool) {
        let Workspace { parents, masks, changes, .. } = self.room;
        let (habits, blocks, random) = (self.habits, &self.store.blocks, &mut *self.random);
        let (per_row, words) = (blocks.per_row(), blocks.base.len() / 64);
        // Mates may mutate at other rates, so copies are picked at the highest, and then thinned.
        let mates = habits[place].mates.as_ref().filter(|_| recombinants);
        let others =
            mates.into_iter().flat_map(|mates| (0..mates.len()).map(|one| mates.option(one)));
        let most = others.chain([place]).map(|one| habits[one].hits.chance).fold(0.0, f64::max);
        let per_hazard = -1.0 / libm::log1p(-most);
        changes.clear();
        if most == 0.0 {
            return;
        }
        let mut next = 0usize;
        loop {
            let skipped =
                if recombinants { -libm::log(random.uniform()) * per_hazard } else { 0.0 };
            let copy = next.saturating_add(skipped as usize);
            let Some(&parent) = parents.get(copy) else { break };
            next = copy + 1;
            let mut hits = &habits[place].hits;
            if mates.is_some() {
                hits = &habits[self.parents.place_of(parent as usize)].hits;
                if random.uniform() * most >= hits.chance {
                    continue;
                }
            }
            let (child, giver) = (copy / each, copy % each);
            let row = &self.offspring.rows[(first + child) * per_row..][..per_row];
            let level = |locus: usize| blocks.base[locus] + blocks.offset(row, locus);
            hits.draw(random, level, |locus, step| {
                let given = match each {
                    1 => true,
                    2 => has(&masks[child * words..], locus) == (giver == 1),
                    _ => locus == giver,
                };
                if given {
                    changes.push(Change {
                        clone: (first + child) as u32,
                        locus: locus as u32,
                        step,
                    });
                }
            });
        }
        for own in changes.chunk_by_mut(|a, b| a.clone == b.clone) {
            own.sort_unstable_by_key(|change| change.locus);
        }
        changes.dedup_by(|later, earlier| {
            let same = (later.clone, later.locus) == (earlier.clone, earlier.locus);
            earlier.step += if same { later.step } else { 0 };
            same
        });
        changes.retain(|change| change.step != 0);
    }

    fn apply_changes(&mut self) -> Result<()> {
        let (per_row, mut last) = (self.store.blocks.per_row(), None);
        let (rows, blocks) = (&self.offspring.rows, &self.store.blocks);
        fetch(self.room.changes.iter().map(|change| {
            let place = change.clone as usize * per_row + Blocks::locate(change.locus as usize).0;
            blocks.block(rows[place])[0]
        }));
        for &Change { clone, locus, step } in &self.room.changes {
            let block = Some((clone, Blocks::locate(locus as usize).0));
            let row = &mut self.offspring.rows[clone as usize * per_row..][..per_row];
            self.store.change(row, (locus as usize, step), last == block, &self.control.budget)?;
            last = block;
        }
        Ok(())
    }
}

/// Adds the `rows` of some `clones` to `to`.
fn copy_rows(
    rows: &[u32],
    clones: impl ExactSizeIterator<Item = u32>,
    per_row: usize,
    to: &mut Vec<u32>,
) {
    /// A short row is copied as so many blocks, which spares a call. What runs over is overwritten.
    const PIECE: usize = 4;
    let (mut end, new_len) = (to.len(), to.len() + clones.len() * per_row);
    to.resize(new_len + PIECE, 0);
    for start in clones.map(|clone| clone as usize * per_row) {
        match rows.get(start..start + PIECE) {
            Some(row) if per_row <= PIECE => to[end..][..PIECE].copy_from_slice(row),
            _ => to[end..][..per_row].copy_from_slice(&rows[start..][..per_row]),
        }
        end += per_row;
    }
    to.truncate(new_len);
}
