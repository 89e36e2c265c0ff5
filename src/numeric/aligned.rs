//! Words that begin on a cache line.

use serde::{Deserialize, Serialize};
use std::ops::{Deref, DerefMut};

const LINE: usize = 8;

/// A vector of an aligned type would be copied whenever it grows, and so take twice the memory for
/// a moment. This is a plain vector, whose first few words are left out.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(from = "Vec<u64>", into = "Vec<u64>")]
pub struct AlignedWords {
    words: Vec<u64>,
    start: usize,
}

impl AlignedWords {
    /// Cuts it short, or fills it up with zeros.
    pub fn resize(&mut self, len: usize) {
        let kept = self.start..self.start + self.len().min(len);
        self.words.resize(self.words.len().max(len + LINE), 0);
        self.start = self.words.as_ptr().addr().wrapping_neg() / 8 % LINE;
        if self.start != kept.start {
            self.words.copy_within(kept.clone(), self.start);
        }
        self.words.truncate(self.start + kept.len());
        self.words.resize(self.start + len, 0);
    }

    pub fn extend(&mut self, more: &[u64]) {
        let len = self.len();
        self.resize(len + more.len());
        self[len..].copy_from_slice(more);
    }
}

impl Deref for AlignedWords {
    type Target = [u64];

    #[inline(always)]
    fn deref(&self) -> &[u64] {
        &self.words[self.start..]
    }
}

impl DerefMut for AlignedWords {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u64] {
        &mut self.words[self.start..]
    }
}

impl Clone for AlignedWords {
    fn clone(&self) -> Self {
        self.to_vec().into()
    }
}

impl From<Vec<u64>> for AlignedWords {
    fn from(words: Vec<u64>) -> Self {
        let mut this = Self { words, start: 0 };
        this.resize(this.len());
        this
    }
}

impl From<AlignedWords> for Vec<u64> {
    fn from(words: AlignedWords) -> Self {
        words.to_vec()
    }
}
