//! Records the classes of replicates.

use super::columns::individuals;
use super::each::each_replicate;
use super::{Interval, Start};
use crate::control::{Budget, ROW_WORK};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::classes::Classes;
use crate::workers::Resources;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The classes of one replicate's recorded generations, end to end.
#[derive(Debug, Clone, Default)]
pub struct Census {
    /// The number of classes in each recorded generation.
    pub lengths: Vec<u64>,
    pub levels: Vec<i64>,
    pub counts: Vec<f64>,
    pub log_frequencies: Vec<f64>,
    pub groups: Vec<i64>,
}

/// The classes of each generation that `simulate` would record, by group and in lexical order.
pub fn censuses(
    starts: &[Start],
    replicates: &[u64],
    interval: Interval,
    with: Resources,
) -> Result<Vec<Census>> {
    // Every row becomes one of a frame, with the parameter columns beside it.
    let row_bytes = |model: &Model| 160 + 24 * model.loci();
    let row_count = RowCount::new(&with.budget);
    each_replicate(
        starts,
        replicates,
        (interval.end, None),
        with,
        |one, census: &mut Census, context| {
            if census.lengths.is_empty() {
                one.check_reach(interval.end, &context.control.budget)?;
            }
            let copies = if one.model().is_infinite() { replicates.len() } else { 1 };
            let (classes, groups) = one.census(context)?;
            row_count.reserve(copies * (1 + classes.counts.len()), row_bytes(one.model()))?;
            census.push(&classes, &groups, one.model());
            context.control.tick(0, ROW_WORK * (1 + classes.counts.len() as u64))?;
            Ok(interval.next_after(one.generation()))
        },
    )
}

impl Census {
    pub fn push(&mut self, classes: &Classes, groups: &[u32], model: &Model) {
        let total = classes.total();
        self.lengths.push(classes.counts.len() as u64);
        self.levels.extend_from_slice(&classes.levels);
        self.groups.extend(groups.iter().map(|&group| i64::from(group)));
        for &count in &classes.counts {
            self.counts.push(individuals(count, model));
            self.log_frequencies.push((count / total).ln());
        }
    }
}

/// The rows that all threads have made so far. Unlike a `Reservation`, they outlive their
/// population.
struct RowCount {
    limit: usize,
    rows: AtomicUsize,
}

impl RowCount {
    fn new(budget: &Budget) -> Self {
        Self { limit: budget.limit(), rows: AtomicUsize::new(0) }
    }

    fn reserve(&self, rows: usize, bytes_each: usize) -> Result<()> {
        let rows = self.rows.fetch_add(rows, Relaxed) + rows;
        if rows * bytes_each <= self.limit && rows < u32::MAX as usize {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "this run would return over {:.3e} rows of classes; the limit is {:.3} GB and 4.29e9 \
             rows. Raise record_every, or ask for fewer replicates at a time.",
            rows as f64,
            self.limit as f64 / 1e9,
        )))
    }
}
