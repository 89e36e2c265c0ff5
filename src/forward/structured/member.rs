//! One occupied group of a structured population.

use crate::forward::group::{Form, Group};
use crate::numeric::Wide;

/// A group that is not empty, with its number.
#[derive(Debug)]
pub struct Member {
    pub number: u32,
    pub group: Group,
    /// Its offspring in the generation being made, wherever they go.
    pub births: Wide,
}

impl Member {
    pub fn new(number: u32, group: Group) -> Self {
        Self { number, group, births: Wide::ZERO }
    }

    pub fn is_list(&self) -> bool {
        matches!(self.group.form, Form::List(_))
    }
}
