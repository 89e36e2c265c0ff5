//! Unlinked loci with no closed form, as with finite sites: a recursion for each.

use super::independent;
use super::origin::Origin;
use super::recursion::Recursion;
use crate::control::Budget;
use crate::error::Result;
use crate::forward::observation::Observation;
use crate::model::classes::Classes;
use crate::model::law::Law;
use crate::numeric::simd::Isa;
use crate::workers::Context;

#[derive(Debug)]
pub struct Unlinked {
    /// All of one age.
    pub loci: Vec<Recursion>,
}

impl Unlinked {
    pub fn of(law: &Law, origin: &Origin) -> Option<Self> {
        independent::are_unlinked(law).then(|| Self { loci: independent::by_locus(law, origin) })
    }

    pub fn age(&self) -> u64 {
        self.loci[0].age()
    }

    pub fn advance_to(&mut self, age: u64, context: &mut Context) -> Result<()> {
        while self.age() < age {
            // Whatever can fail comes first, so that no locus is left ahead of another.
            self.loci.iter_mut().try_for_each(|locus| locus.prepare(context))?;
            let cost = self.loci.iter_mut().map(|locus| locus.step(context)).sum::<Result<_>>()?;
            context.control.tick(1, cost)?;
        }
        Ok(())
    }

    /// Observes the population. As for `classes`, the age must be above 0: until then the loci need
    /// not be independent.
    pub fn observe(&self, isa: Isa, lead: &mut [i64]) -> Observation {
        let leads = lead.chunks_exact_mut(1);
        independent::summed(
            self.loci.iter().zip(leads).map(|(locus, lead)| locus.observe(isa, lead)),
        )
    }

    pub fn classes(&self, budget: &Budget) -> Result<Classes> {
        let lists = self.loci.iter().map(|locus| locus.classes(budget));
        independent::joined(lists.collect::<Result<_>>()?, budget)
    }
}
