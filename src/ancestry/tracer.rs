//! Taking lines back through the frames of a run, each under the law that held then.

use super::backward::Walk;
use super::changes::Changes;
use super::laws::Laws;
use super::lineages::Genealogy;
use super::origins::Origins;
use super::parents::{Parents, find_gains};
use crate::control::{Control, Lease};
use crate::error::Result;
use crate::model::{Model, Stage};
use crate::numeric::Wide;
use crate::numeric::simd::Isa;
use crate::population::replay::Frame;
use std::sync::Arc;

/// Follows a sample back through the frames that it is shown.
pub struct Tracer<'a> {
    walk: Walk<'a>,
    past: Past,
}

enum Past {
    Flask(Box<Flask>),
    Community(Box<Origins>),
}

/// The past of one group.
struct Flask {
    /// `None` under one law.
    laws: Option<Laws>,
    plain: Parents<f64>,
    wide: Parents<Wide>,
    log_size: f64,
    gains: Vec<f64>,
    /// If the population has had one class since some generation: that generation, and the levels.
    /// The lines are taken through such a spell when its beginning is known, so that no draw depends
    /// on how it was cut into frames. There are none under growth, where each size must be seen.
    spell: Option<(u64, Vec<i64>)>,
}

impl<'a> Tracer<'a> {
    /// `changes` goes with the model's `some_law`.
    pub fn new(model: &Model, changes: Arc<Changes>, walk: Walk<'a>, isa: Isa) -> Self {
        let law = model.some_law();
        let laws = match model {
            Model::Timed(timeline) => {
                Some(Laws::new(Stage::new(timeline.clone(), 0), changes.clone()))
            }
            _ => None,
        };
        let wide = || Parents::new(law.clone(), changes.clone(), isa);
        let past = match laws {
            Some(laws) if !laws.stage.timeline.is_flask() => {
                Past::Community(Origins::new(laws, [wide(), wide()]).into())
            }
            laws => Past::Flask(Box::new(Flask {
                laws,
                plain: Parents::new(law.clone(), changes.clone(), isa),
                wide: wide(),
                log_size: law
                    .largest
                    .finite()
                    .map_or(f64::INFINITY, Wide::ln)
                    .max(walk.founders.ln()),
                gains: Vec::new(),
                spell: None,
            })),
        };
        Self { walk, past }
    }

    /// Takes the frame before the last one shown.
    pub fn enter(&mut self, frame: Frame, control: &mut Control) -> Result<()> {
        match &mut self.past {
            Past::Flask(flask) => flask.enter(&mut self.walk, frame, control),
            Past::Community(origins) => {
                origins.enter(frame, self.walk.now - 1);
                self.walk.step(&mut **origins, frame, control)?;
                self.walk.sample(frame, control)
            }
        }
    }

    /// Ends every line in generation 0. The lease covers the result.
    pub fn finish(mut self, control: &mut Control) -> Result<(Genealogy, Lease)> {
        if let Past::Flask(flask) = &mut self.past {
            flask.end_spell(&mut self.walk, control)?;
        }
        self.walk.finish(control)
    }
}

impl Flask {
    fn enter(&mut self, walk: &mut Walk, frame: Frame, control: &mut Control) -> Result<()> {
        if let Some((first, levels)) = &mut self.spell
            && levels == frame.levels
        {
            *first = frame.first;
            return Ok(());
        }
        self.end_spell(walk, control)?;
        let size;
        let mut frame = frame;
        if frame.len() == 1 && self.laws.as_ref().is_none_or(|laws| !laws.stage.timeline.grows()) {
            self.spell = Some((frame.first, frame.levels.to_vec()));
            size = [walk.size(walk.now - 1)];
            frame.counts = &size;
        }
        self.turn_to(walk.now - 1)?;
        if find_gains(self.plain.law(), frame, self.log_size, &mut self.gains) {
            self.plain.select(frame, &self.gains);
            walk.step(&mut self.plain, frame, control)?;
        } else {
            self.wide.select(frame, &self.gains);
            walk.step(&mut self.wide, frame, control)?;
        }
        walk.sample(frame, control)
    }

    /// Takes up the law of `generation`, and returns the first generation since which it held.
    fn turn_to(&mut self, generation: u64) -> Result<u64> {
        let Some(laws) = &mut self.laws else { return Ok(0) };
        laws.stage.go_to(generation);
        laws.turn(&mut self.plain, 0)?;
        laws.turn(&mut self.wide, 0)?;
        Ok(laws.stage.since())
    }

    fn end_spell(&mut self, walk: &mut Walk, control: &mut Control) -> Result<()> {
        let Some((first, levels)) = self.spell.take() else { return Ok(()) };
        let frame =
            Frame { first, loci: levels.len(), levels: &levels, counts: &[Wide::ONE], groups: &[] };
        while walk.now > first {
            let since = self.turn_to(walk.now - 1)?;
            // Generation 0 is reached by a wait of its own, since its size may be far smaller.
            let end = walk.next_sample().max(first).max(since).max(u64::from(walk.now > 1));
            self.wide.select(frame, &[0.0]);
            walk.wait(end, &mut self.wide, frame, control)?;
            let size = [walk.size(walk.now)];
            walk.sample(Frame { counts: &size, ..frame }, control)?;
        }
        Ok(())
    }
}
