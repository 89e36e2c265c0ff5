//! One value over time.

use serde::Deserialize;

/// A value over time: from the generation `at[k]` on, `values[order[k]]` holds. Without any, the
/// one value always does.
#[derive(Debug, Clone, Deserialize)]
pub struct Track<T> {
    pub values: Vec<T>,
    #[serde(default)]
    at: Vec<u64>,
    #[serde(default, rename = "use")]
    order: Vec<u32>,
    period: Option<u64>,
}

/// The generations from `from` up to, and without, `until`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Span {
    pub from: u64,
    pub until: u64,
}

impl Span {
    pub const ALWAYS: Self = Self { from: 0, until: u64::MAX };

    #[inline]
    pub fn has(self, generation: u64) -> bool {
        self.from <= generation && generation < self.until
    }

    #[inline]
    pub fn and(self, other: Self) -> Self {
        Self { from: self.from.max(other.from), until: self.until.min(other.until) }
    }
}

/// The index of a track's value, and a span in which it holds.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cursor {
    pub value: u32,
    pub span: Span,
    /// The index of the entry after the present one.
    next: usize,
}

impl<T> Track<T> {
    pub fn constant(value: T) -> Self {
        Self { values: vec![value], at: Vec::new(), order: Vec::new(), period: None }
    }

    pub fn is_sound(&self, value_fits: impl Fn(&T) -> bool) -> bool {
        let Self { values, at, order, period } = self;
        let timing_fits = match at.last() {
            None => values.len() == 1,
            Some(&last) => {
                at[0] == 0 && at.is_sorted_by(|a, b| a < b) && period.is_none_or(|all| all > last)
            }
        };
        timing_fits
            && order.len() == at.len()
            && order.iter().all(|&value| (value as usize) < values.len())
            && values.iter().all(value_fits)
    }

    pub fn changes(&self) -> bool {
        self.at.len() > 1
    }

    /// Copies the times of change, without the values.
    pub fn timing(&self) -> Track<()> {
        let (at, order) = (self.at.clone(), self.order.clone());
        Track { values: Vec::new(), at, order, period: self.period }
    }

    pub fn find(&self, generation: u64) -> Cursor {
        if !self.changes() {
            let value = self.order.first().copied().unwrap_or(0);
            return Cursor { value, span: Span::ALWAYS, next: 0 };
        }
        let phase = self.period.map_or(generation, |period| generation % period);
        let entry = self.at.partition_point(|&at| at <= phase) - 1;
        self.cursor(entry, generation - phase + self.at[entry])
    }

    /// Brings `cursor` to `generation`, which is quickest if that begins the next entry.
    #[inline]
    pub fn follow(&self, cursor: &mut Cursor, generation: u64) {
        if generation == cursor.span.until {
            *cursor =
                self.cursor(if cursor.next < self.at.len() { cursor.next } else { 0 }, generation);
        } else if !cursor.span.has(generation) {
            *cursor = self.find(generation);
        }
    }

    /// A cursor on the `entry` that began in the generation `from`.
    #[inline]
    fn cursor(&self, entry: usize, from: u64) -> Cursor {
        let end = self.at.get(entry + 1).copied().or(self.period);
        let until = end.map_or(u64::MAX, |end| from.saturating_add(end - self.at[entry]));
        Cursor { value: self.order[entry], span: Span { from, until }, next: entry + 1 }
    }

    pub fn at(&self, generation: u64) -> &T {
        &self.values[self.find(generation).value as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_repeats_its_values_and_spans() {
        let text = r#"{"values": [0.0, 1.0], "at": [0, 89], "use": [0, 1], "period": 90}"#;
        let track: Track<f64> = serde_json::from_str(text).unwrap();
        let seen = [88, 89, 90, 269].map(|t| (*track.at(t), track.find(t).span));
        let seen = seen.map(|(value, span)| (value, span.from, span.until));
        assert_eq!(seen, [(0.0, 0, 89), (1.0, 89, 90), (0.0, 90, 179), (1.0, 269, 270)]);
    }
}
