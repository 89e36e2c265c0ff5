//! Groups that each keep a form of their own. This serves every model.

use super::dispersal::disperse;
use super::interbreeding::{self, breed_lists, breed_windows};
use super::member::Member;
use crate::control::{Budget, Control, Reservation};
use crate::error::Result;
use crate::forward::OVERHEAD;
use crate::forward::dense::Mixtures;
use crate::forward::group::{Form, Group};
use crate::forward::observation::{GroupObservation, Observation};
use crate::forward::structured::apportion::{Allocation, Parent, Supplies};
use crate::model::Epoch;
use crate::model::classes::{Classes, ClassesByGroup};
use crate::model::law::Law;
use crate::numeric::Wide;
use crate::numeric::simd::Isa;
use crate::random::{CountSampler, Random};

#[derive(Debug, Default)]
pub struct Separate {
    /// By number.
    pub members: Vec<Member>,
    supplies: Supplies,
    allocation: Allocation,
    mixtures: Mixtures,
    reservation: Reservation,
    /// That of the last generation. No result depends on it.
    work: u64,
}

impl Separate {
    pub fn new(epoch: &Epoch, by_group: ClassesByGroup) -> Self {
        let member =
            |(number, classes)| Member::new(number, Group::new(epoch.law(number).clone(), classes));
        Self::of(by_group.into_iter().map(member).collect())
    }

    pub fn of(members: Vec<Member>) -> Self {
        let work = members.iter().map(|member| 32 * member.group.occupied() as u64).sum();
        Self { members, work, ..Self::default() }
    }

    /// Whether a generation takes a tenth of a second or so.
    pub fn is_long(&self) -> bool {
        self.members.len() > 1 && self.work > 1 << 24
    }

    /// Whether no group has a form yet, as at the start.
    pub fn is_loose(&self) -> bool {
        self.members.iter().all(|member| matches!(member.group.form, Form::Loose(_)))
    }

    /// Makes one generation: weigh, apportion, breed, disperse. After an error the classes are as
    /// they were, unless it was told that it is `undoable`.
    pub fn step(
        &mut self,
        epoch: &Epoch,
        generation: u64,
        undoable: bool,
        isa: Isa,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<Option<u64>> {
        self.prepare(epoch, generation, isa, &control.budget)?;
        let before = self.members.iter().any(Member::is_list).then(|| Box::new(random.clone()));
        let infinite = epoch.law(0).is_infinite();

        let weights = self.members.iter_mut().map(|one| (one.number, one.group.totals(isa)));
        self.supplies.weigh(epoch, weights);
        self.allocation.apportion(
            epoch,
            &self.supplies,
            &mut CountSampler::new(isa, infinite, random),
        );
        if self.allocation.outflows.is_empty() {
            return Ok(None);
        }
        let bred = self.breed(epoch, undoable, isa, random, control);
        if let (Err(_), Some(before)) = (&bred, before) {
            *random = *before;
        }
        let work = bred?;
        let mut handled = 0;
        let mut count = |work| {
            handled += work;
            if undoable { control.tick(0, work) } else { Ok(()) }
        };
        disperse(
            &mut self.members,
            epoch,
            &self.allocation,
            &mut CountSampler::new(isa, infinite, random),
            &mut count,
        )?;
        // Each flow of offspring between groups costs a draw, and a move between two forms.
        let flows = self.allocation.outflows.len() as u64;
        self.work = work + OVERHEAD * (2 * flows - 1) + handled;
        Ok(Some(self.work))
    }

    fn prepare(&mut self, epoch: &Epoch, generation: u64, isa: Isa, budget: &Budget) -> Result<()> {
        /// So few groups cannot hold much without reserving it themselves.
        const FEW: usize = 8;
        let (many, mut bytes) = (self.members.len() > FEW, 0);
        let (strains, interbreed) = (epoch.model.strains(), epoch.model.strain_locus().is_some());
        let may_mate =
            |a: &Member, b: &Member| interbreed && a.number / strains == b.number / strains;
        for members in self.members.chunk_by_mut(may_mate) {
            if members.len() == 1 || !interbreeding::prepare(members, generation, isa, budget)? {
                members
                    .iter_mut()
                    .try_for_each(|one| one.group.prepare(generation, isa, budget))?;
            }
            if many {
                bytes += members.iter().map(|one| one.group.unreserved_bytes()).sum::<usize>();
                self.reservation
                    .grow(budget, 0.0, bytes as f64)
                    .map_err(|_| super::too_large(bytes as f64, budget))?;
            }
        }
        Ok(())
    }

    /// Replaces each group that has offspring with them. Lists go first, since only they can fail,
    /// and those that have bred are then put back.
    fn breed(
        &mut self,
        epoch: &Epoch,
        undoable: bool,
        isa: Isa,
        random: &mut Random,
        control: &mut Control,
    ) -> Result<u64> {
        let Self { members, supplies, allocation, mixtures, .. } = self;
        members.iter_mut().for_each(|member| member.births = Wide::ZERO);
        for outflow in &allocation.outflows {
            members[outflow.place].births = members[outflow.place].births + outflow.count;
        }
        let mut parents = Vec::new();
        let mut breed_all = || {
            let mut work = 0;
            for (lists, deme) in [true, false]
                .into_iter()
                .flat_map(|lists| supplies.sources.iter().map(move |deme| (lists, deme)))
            {
                let (own, first) = (&supplies.parents[deme.parents.clone()], parents.len());
                if let Some(locus) = supplies.strain_locus(epoch, deme) {
                    let mating = (&*supplies, deme, locus);
                    if members[own[0].place].is_list() != lists {
                        continue;
                    } else if lists {
                        let classes =
                            |one: &Parent| (one.place, members[one.place].group.classes());
                        parents.extend(own.iter().map(classes));
                        let mates = (epoch, &parents[first..]);
                        work += breed_lists(members, mating, mates, isa, random, control)?;
                    } else {
                        let cost = breed_windows(members, mating, mixtures, isa, random);
                        work += if undoable { control.tick(0, cost).map(|()| cost)? } else { cost };
                    }
                    continue;
                }
                for &Parent { place, .. } in own {
                    let member = &mut members[place];
                    if member.is_list() != lists || member.births.is_zero() {
                        continue;
                    }
                    parents.extend(lists.then(|| (place, member.group.classes())));
                    let cost = member.group.breed(member.births, isa, random, control)?;
                    // Many small lists must hear Ctrl-C too.
                    if lists || undoable {
                        control.tick(0, cost)?;
                    }
                    work += cost;
                }
            }
            Ok(work)
        };
        breed_all().inspect_err(|_| {
            parents.into_iter().for_each(|(place, old)| members[place].group.put(old));
        })
    }

    /// Takes up what holds at `epoch`.
    pub fn enter_epoch(&mut self, epoch: &Epoch, budget: &Budget) {
        self.members.iter_mut().for_each(|one| one.group.set_law(epoch.law(one.number), budget));
    }

    pub fn check_room(&self, budget: &Budget) -> Result<()> {
        let occupied = self.members.iter().map(|member| member.group.occupied()).sum();
        Classes::check_room(self.members[0].group.law.loci, occupied, budget)
    }

    pub fn by_group(&self, budget: &Budget) -> Result<ClassesByGroup> {
        self.check_room(budget)?;
        let sorted = |group: &Group| match group.form {
            Form::Window => group.classes(),
            _ => group.classes().sorted(),
        };
        Ok(self.members.iter().map(|member| (member.number, sorted(&member.group))).collect())
    }

    /// Observes each group, without its cost or payoffs, and writes the highest level at each locus to `lead`.
    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Vec<GroupObservation> {
        let own = &mut [0; Law::MAX_LOCI][..lead.len()];
        lead.fill(i64::MIN);
        let observe = |Member { number, group, .. }: &Member| {
            let Observation { log_mean_fitness, mut mean_mutations, .. } = group.observe(isa, own);
            lead.iter_mut().zip(&*own).for_each(|(lead, own)| *lead = *own.max(lead));
            if log_mean_fitness == f64::NEG_INFINITY {
                mean_mutations = group.classes().mean_mutations();
            }
            GroupObservation {
                group: *number,
                count: group.size(isa),
                log_mean_fitness,
                mean_mutations,
            }
        };
        self.members.iter().map(observe).collect()
    }
}
