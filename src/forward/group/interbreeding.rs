//! Chooses one form for the groups of a deme whose strains interbreed.

use super::choosing::{INERTIA, REVIEW_EVERY, REVIEW_LIST_EVERY, window_cost};
use super::{Form, Group};
use crate::control::Budget;
use crate::error::Result;
use crate::forward::dense::Shape;
use crate::forward::sparse::List;
use crate::model::classes::{Bounds, widen};
use crate::model::law::Law;
use crate::numeric::simd::*;

/// Does what `Group::prepare` does, for viable `groups` that mate with each other. They are then
/// all lists, or all windows that have one shape and are equally wide.
pub fn prepare_together(
    groups: &mut [&mut Group],
    generation: u64,
    isa: Isa,
    budget: &Budget,
) -> Result<()> {
    let has_room = dispatch!(isa, simd => share_a_window_with_room(simd, groups));
    let are_lists = groups.iter().all(|group| matches!(group.form, Form::List(_)));
    let stay = has_room && !generation.is_multiple_of(REVIEW_EVERY)
        || are_lists && !generation.is_multiple_of(REVIEW_LIST_EVERY);
    if !stay {
        choose_form(groups, has_room, isa, budget)?;
    }
    groups.iter().try_for_each(|group| group.check_infinite_work())
}

#[simd]
fn share_a_window_with_room<S: Simd>(simd: S, groups: &[&mut Group]) -> bool {
    let mut has_room = true;
    for Group { form, window, .. } in groups.iter().map(|group| &**group) {
        has_room &= matches!(form, Form::Window)
            && window.is_like(&groups[0].window)
            && !window.touches_edge(simd);
    }
    has_room
}

/// Fills `bounds` with the group's extreme levels, and returns the number of its classes.
#[simd]
fn survey<S: Simd>(simd: S, group: &Group, bounds: &mut Bounds) -> usize {
    match &group.form {
        Form::Window => {
            group.window.find_bounds(simd, bounds);
            return group.window.occupied(simd);
        }
        Form::List(list) => bounds.copy_from_slice(list.bounds()),
        _ => bounds.copy_from_slice(&group.classes().bounds()),
    }
    group.occupied()
}

fn choose_form(groups: &mut [&mut Group], has_room: bool, isa: Isa, budget: &Budget) -> Result<()> {
    let loci = groups[0].law.loci;
    let (mut each, mut occupied) = (vec![(0, 0); loci * groups.len()], 0);
    let all = &mut [(i64::MAX, i64::MIN); Law::MAX_LOCI][..loci];
    for (group, bounds) in groups.iter().zip(each.chunks_mut(loci)) {
        occupied += dispatch!(isa, simd => survey(simd, group, bounds));
        widen(all, bounds);
    }
    let shape = Shape::around(&groups[0].law, all);
    let costs = groups.iter().map(|group| window_cost(&group.law, &shape, occupied / groups.len()));
    // All mate as the most sexual strain does, but one that fits no window decides for all.
    let (least, most) = costs.fold((f64::MAX, 0.0), |(low, high), x| (x.min(low), x.max(high)));
    let cost = if most.is_finite() { least } else { most };
    // With two parents a list draws for each strain of mates.
    let dearer = if groups[0].law.two_parent_splits().is_some() { groups.len() } else { 1 };
    let bar = match groups.iter().find(|group| !matches!(group.form, Form::Loose(_))) {
        Some(Group { form: Form::Window, .. }) => INERTIA,
        Some(_) => 1.0 / INERTIA,
        None => 1.0,
    };
    if cost > bar * dearer as f64 && make_lists(groups) {
        return Ok(());
    }
    if has_room && shape.volume() >= groups[0].window.len() as f64 {
        return Ok(());
    }
    for (group, bounds) in groups.iter_mut().zip(each.chunks(loci)) {
        match group.form {
            Form::Window if *group.window.shape() == shape => (),
            Form::Window => group.window.refit(&group.law, bounds, shape.clone(), budget)?,
            _ => load(group, &shape, group.law.is_infinite(), budget)?,
        }
    }
    if groups.iter().any(|group| group.window.is_wide()) {
        let mut plain = groups.iter_mut().filter(|group| !group.window.is_wide());
        plain.try_for_each(|group| load(group, &shape, true, budget))?;
    }
    Ok(())
}

fn load(group: &mut Group, shape: &Shape, wide: bool, budget: &Budget) -> Result<()> {
    group.window.load(&group.law, &group.classes(), shape.clone(), wide, budget)?;
    group.form = Form::Window;
    Ok(())
}

/// Makes lists of all `groups` or of none, and tells which.
fn make_lists(groups: &mut [&mut Group]) -> bool {
    let others = groups.iter_mut().filter(|group| !matches!(group.form, Form::List(_)));
    let lists = others.map(|group| Some((List::new(&group.law, &group.classes())?, group)));
    let Some(lists) = lists.collect::<Option<Vec<_>>>() else { return false };
    lists.into_iter().for_each(|(list, group)| group.take_list(list));
    true
}
