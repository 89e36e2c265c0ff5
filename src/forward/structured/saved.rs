//! Saves and restores the groups of a structured population.

use super::deme_table::DemeTable;
use super::member::Member;
use super::separate::Separate;
use super::{Layout, Structured};
use crate::control::{Budget, MAX_CLASSES};
use crate::error::{Error, Result, require};
use crate::forward::group::{Group, SavedForm};
use crate::model::Epoch;
use crate::model::classes::{Classes, ClassesByGroup};
use serde::{Deserialize, Serialize};
use std::iter::repeat_n;

#[derive(Serialize, Deserialize)]
pub struct Saved {
    #[serde(rename = "plate")]
    in_table: bool,
    /// Each group's number, how many of the classes are its own, and its form.
    groups: Vec<(u32, usize, SavedForm)>,
}

impl Saved {
    /// The group of each class.
    pub fn groups(&self) -> Vec<u32> {
        let each = self.groups.iter().map(|&(number, len, _)| repeat_n(number, len));
        each.flatten().take(MAX_CLASSES).collect()
    }

    pub fn bytes(&self) -> usize {
        2 * size_of_val(self.groups.as_slice())
    }
}

impl Structured {
    /// The classes of all groups end to end, and the rest.
    pub fn save(&self, budget: &Budget) -> Result<(Classes, Saved)> {
        let mut all = Classes::new(self.epoch.law(0).loci);
        let mut groups = Vec::new();
        let mut add = |number, classes: Classes, form| {
            groups.push((number, classes.counts.len(), form));
            all.append(&classes);
        };
        if let Layout::Separate(separate) = &self.layout {
            separate.check_room(budget)?;
            for Member { number, group, .. } in &separate.members {
                add(*number, group.classes(), group.saved_form());
            }
        } else {
            self.by_group(budget)?
                .into_iter()
                .for_each(|(number, own)| add(number, own, SavedForm::Loose));
        }
        Ok((all, Saved { in_table: matches!(self.layout, Layout::DemeTable(_)), groups }))
    }

    /// Restores a saved state. The classes must have passed `Classes::check`.
    pub fn restore(epoch: Epoch, all: &Classes, saved: Saved, budget: &Budget) -> Result<Self> {
        Ok(Self { layout: Layout::restore(&epoch, all, saved, budget)?, epoch })
    }
}

impl Layout {
    pub(super) fn restore(
        epoch: &Epoch,
        all: &Classes,
        saved: Saved,
        budget: &Budget,
    ) -> Result<Self> {
        const DAMAGED: &str = "the saved demes and strains are damaged";
        let Saved { in_table, groups } = saved;
        let fits = |(number, len, form): &(u32, usize, SavedForm)| {
            *number < epoch.model.demes() * epoch.model.strains()
                && (1..=all.counts.len()).contains(len)
                && !matches!(form, SavedForm::Waiting { .. } | SavedForm::Table)
        };
        require(
            groups.iter().all(fits)
                && groups.is_sorted_by(|a, b| a.0 < b.0)
                && groups.iter().map(|group| group.1).sum::<usize>() == all.counts.len(),
            DAMAGED,
        )?;
        let mut rest = all.iter();
        let parts = groups.into_iter().map(|(number, len, form)| {
            let mut classes = Classes::new(all.loci);
            rest.by_ref().take(len).for_each(|(levels, count)| classes.push(levels, count));
            (number, classes, form)
        });
        Ok(if in_table {
            require(epoch.model.demes() > 1, DAMAGED)?;
            let by_group: ClassesByGroup =
                parts.map(|(number, classes, _)| (number, classes)).collect();
            let in_table = DemeTable::gather(epoch, &by_group, f64::INFINITY, budget)?;
            Layout::DemeTable(in_table.ok_or_else(|| Error::Invalid(DAMAGED.into()))?)
        } else {
            let member = |(number, classes, form)| {
                Ok(Member::new(
                    number,
                    Group::restore(epoch.law(number).clone(), classes, form, budget)?,
                ))
            };
            Layout::Separate(Separate::of(parts.map(member).collect::<Result<_>>()?).into())
        })
    }
}
