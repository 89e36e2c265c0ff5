//! What a community must save beside its classes.

use super::deme_table::Plate;
use super::member::Member;
use super::separate::Apart;
use super::{Community, Layout};
use crate::control::Budget;
use crate::error::{Error, Result, require};
use crate::forward::group::{Group, SavedForm};
use crate::model::Stage;
use crate::model::classes::{Classes, Roster};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Saved {
    plate: bool,
    /// Each group's number, how many of the classes are its own, and its form.
    groups: Vec<(u32, usize, SavedForm)>,
}

impl Saved {
    pub fn bytes(&self) -> usize {
        2 * size_of_val(self.groups.as_slice())
    }
}

impl Community {
    /// The classes of all groups end to end, and the rest.
    pub fn save(&self, budget: &Budget) -> Result<(Classes, Saved)> {
        let mut all = Classes::new(self.stage.law(0).loci);
        let mut groups = Vec::new();
        let mut add = |number, classes: Classes, form| {
            groups.push((number, classes.counts.len(), form));
            all.append(&classes);
        };
        if let Layout::Apart(apart) = &self.layout {
            apart.check_room(budget)?;
            for Member { number, group, .. } in &apart.members {
                add(*number, group.classes(), group.saved_form());
            }
        } else {
            self.roster(budget)?
                .into_iter()
                .for_each(|(number, own)| add(number, own, SavedForm::Loose));
        }
        Ok((all, Saved { plate: matches!(self.layout, Layout::Plate(_)), groups }))
    }

    /// The classes must have passed `Classes::check`.
    pub fn restore(stage: Stage, all: &Classes, saved: Saved, budget: &Budget) -> Result<Self> {
        Ok(Self { layout: Layout::restore(&stage, all, saved, budget)?, stage })
    }
}

impl Layout {
    pub(super) fn restore(
        stage: &Stage,
        all: &Classes,
        saved: Saved,
        budget: &Budget,
    ) -> Result<Self> {
        const DAMAGED: &str = "the saved demes and strains are damaged";
        let Saved { plate, groups } = saved;
        let fits = |(number, len, form): &(u32, usize, SavedForm)| {
            *number < stage.timeline.demes() * stage.timeline.strains()
                && (1..=all.counts.len()).contains(len)
                && !matches!(form, SavedForm::Waiting { .. })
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
        Ok(if plate {
            require(stage.timeline.strains() == 1, DAMAGED)?;
            let roster: Roster = parts.map(|(number, classes, _)| (number, classes)).collect();
            let plate = Plate::of(stage.timeline.demes(), &roster, budget)?;
            Layout::Plate(plate.ok_or_else(|| Error::Invalid(DAMAGED.into()))?)
        } else {
            let member = |(number, classes, form)| {
                Ok(Member::new(
                    number,
                    Group::restore(stage.law(number).clone(), classes, form, budget)?,
                ))
            };
            Layout::Apart(Apart::of(parts.map(member).collect::<Result<_>>()?).into())
        })
    }
}
