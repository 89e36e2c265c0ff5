//! The lineages of descent that are being followed.

use super::changes::{Loci, all_loci};
use super::genealogy::{Change, Edge, Genealogy, Individual, Node};
use crate::control::{Control, Reservation};
use crate::error::{Error, Result};
use crate::forward::clones::splits::{has, next_cut};
use std::mem::{swap, take};

/// An individual of the present generation that is an ancestor of the sample at some loci.
pub type Lineage = u32;

/// Loci at which a lineage is an ancestor, and the nearest node that descends from it there, which
/// may be its own.
#[derive(Debug, Clone, Copy)]
struct Segment {
    left: u32,
    right: u32,
    node: Node,
}

pub struct Lineages {
    loci: usize,
    /// For each lineage, in the order of their loci.
    segments: Vec<Vec<Segment>>,
    /// For each lineage, its first locus and the one after its last.
    spans: Vec<(u32, u32)>,
    unused: Vec<Lineage>,
    scratch: Vec<Segment>,
    /// The segments of all lineages.
    held: usize,
    /// The lineages that carry several loci, and so can be parted.
    pub divisible: usize,
    /// The changes at each locus so far, and how many one may hold.
    changes: Vec<u64>,
    most_changes: u64,
    pub record: Genealogy,
    reservation: Reservation,
}

/// Adds a segment after the others, as part of the last if it continues that.
#[inline]
fn append(segments: &mut Vec<Segment>, segment: Segment) {
    match segments.last_mut() {
        Some(last) if (last.right, last.node) == (segment.left, segment.node) => {
            last.right = segment.right;
        }
        _ => segments.push(segment),
    }
}

impl Lineages {
    pub fn new(loci: usize, most_changes: u64) -> Self {
        let (segments, spans, unused, scratch, record, reservation) = Default::default();
        let (held, divisible, changes) = (0, 0, vec![0; loci]);
        Self {
            loci,
            segments,
            spans,
            unused,
            scratch,
            held,
            divisible,
            changes,
            most_changes,
            record,
            reservation,
        }
    }

    /// Reserves the memory of these lineages, and of a tree sequence of their record.
    pub fn reserve(&mut self, generation: u64, control: &Control) -> Result<()> {
        /// Beyond this the rows of a table could outgrow tskit's 32-bit numbers.
        const MOST_BYTES: usize = 150 << 30;
        let bytes = 120 * self.spans.len() + 24 * self.held + self.record.bytes();
        if bytes <= MOST_BYTES && self.reservation.grow(&control.budget, 0.0, bytes as f64).is_ok()
        {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "the genealogy is too large for memory: back to generation {generation} it has {} nodes \
             and {} mutations, which with its lines take about {:.3} GB. Ask for fewer samples or \
             generations, or raise FISHERMULLER_MEMORY_GB.",
            self.record.generations.len(),
            self.record.changes.len(),
            bytes as f64 / 1e9,
        )))
    }

    /// The record, and a reservation that covers it.
    pub fn finish(mut self, control: &Control) -> Result<(Genealogy, Reservation)> {
        self.reserve(0, control)?;
        Ok((self.record, self.reservation))
    }

    /// The loci at which it is an ancestor. They must be few.
    pub fn carried(&self, lineage: Lineage) -> Loci {
        let loci = |one: &Segment| all_loci((one.right - one.left) as usize) << one.left;
        self.segments[lineage as usize].iter().map(loci).sum()
    }

    /// Its first locus, and the one after its last.
    #[inline]
    pub fn span(&self, lineage: Lineage) -> (usize, usize) {
        let (left, right) = self.spans[lineage as usize];
        (left as usize, right as usize)
    }

    /// Takes a lineage's segments out, until `put`.
    fn take(&mut self, lineage: Lineage) -> Vec<Segment> {
        let (left, right) = take(&mut self.spans[lineage as usize]);
        self.divisible -= usize::from(right - left > 1);
        self.held -= self.segments[lineage as usize].len();
        take(&mut self.segments[lineage as usize])
    }

    fn put(&mut self, lineage: Lineage, segments: Vec<Segment>) {
        if let Some((first, last)) = segments.first().zip(segments.last()) {
            self.spans[lineage as usize] = (first.left, last.right);
            self.divisible += usize::from(last.right - first.left > 1);
        }
        self.held += segments.len();
        self.segments[lineage as usize] = segments;
    }

    /// Puts `segments` in the place of a lineage's `old` ones, whose memory serves the next.
    fn replace(&mut self, lineage: Lineage, mut old: Vec<Segment>, segments: Vec<Segment>) {
        self.put(lineage, segments);
        old.clear();
        self.scratch = old;
    }

    /// Adds a lineage that carries no loci yet.
    pub fn open(&mut self) -> Lineage {
        self.unused.pop().unwrap_or_else(|| {
            self.segments.push(Vec::new());
            self.spans.push((0, 0));
            self.spans.len() as Lineage - 1
        })
    }

    fn close(&mut self, lineage: Lineage, mut segments: Vec<Segment>) {
        segments.clear();
        self.put(lineage, segments);
        self.unused.push(lineage);
    }

    /// Parts a lineage by a mask over the loci. Returns those that carry on where it has zeros, and
    /// where it has ones.
    #[inline]
    pub fn split(&mut self, lineage: Lineage, mask: &[u64]) -> [Option<Lineage>; 2] {
        let (left, right) = self.span(lineage);
        let (side, cut) = (has(mask, left), next_cut(mask, left, right));
        let mut parts =
            [Some(lineage), if cut == right { None } else { self.part(lineage, mask, side) }];
        parts.rotate_left(side.into());
        parts
    }

    /// Moves the loci that are not on `side` of the mask to a new lineage, if there are any.
    fn part(&mut self, lineage: Lineage, mask: &[u64], side: bool) -> Option<Lineage> {
        let other = self.open();
        let (whole, mut parts) = (self.take(lineage), [take(&mut self.scratch), self.take(other)]);
        for &Segment { mut left, right: end, node } in &whole {
            while left < end {
                let right = next_cut(mask, left as usize, end as usize) as u32;
                parts[usize::from(has(mask, left as usize) != side)].push(Segment {
                    left,
                    right,
                    node,
                });
                left = right;
            }
        }
        let [kept, parted] = parts;
        self.replace(lineage, whole, kept);
        if parted.is_empty() {
            self.close(other, parted);
            return None;
        }
        self.put(other, parted);
        Some(other)
    }

    /// The lineage that carries `part` of `lineage` on: itself if that is all, or else a new one.
    pub fn detach(&mut self, lineage: Lineage, part: Loci) -> Lineage {
        if self.carried(lineage) == part {
            return lineage;
        }
        self.part(lineage, &[part.into()], false).unwrap_or(lineage)
    }

    /// Parts a lineage into one for each locus, which `visit` is shown with it.
    pub fn scatter(&mut self, lineage: Lineage, mut visit: impl FnMut(Lineage, usize)) {
        let whole = self.take(lineage);
        for &Segment { left, right, node } in &whole {
            for left in left..right {
                let single = self.open();
                let mut segments = self.take(single);
                segments.push(Segment { left, right: left + 1, node });
                self.put(single, segments);
                visit(single, left as usize);
            }
        }
        self.close(lineage, whole);
    }

    /// Records a `step` at `locus` that a lineage has in `generation`, if it is an ancestor there.
    pub fn mutate(
        &mut self,
        lineage: Lineage,
        locus: usize,
        step: i64,
        generation: u64,
    ) -> Result<()> {
        let (segments, at) = (&self.segments[lineage as usize], locus as u32);
        let found = segments.get(segments.partition_point(|segment| segment.right <= at));
        let Some(&Segment { node, .. }) = found.filter(|segment| segment.left <= at) else {
            return Ok(());
        };
        self.record.changes.push(Change { node, locus: at, step, generation });
        self.changes[locus] += 1;
        if self.changes[locus] > self.most_changes {
            return Err(locus_too_short(locus, self.most_changes));
        }
        Ok(())
    }

    /// Ends `other`, which has turned out to be the same individual as `lineage`. Where both are
    /// ancestors, that individual becomes a node.
    pub fn merge(&mut self, lineage: Lineage, other: Lineage, individual: Individual) {
        let (own, others, mut merged) =
            (self.take(lineage), self.take(other), take(&mut self.scratch));
        let (mut ones, mut twos) = (own.iter().copied(), others.iter().copied());
        let (mut one, mut two, mut parent) = (ones.next(), twos.next(), None);
        while let (Some(first), Some(second)) = (&mut one, &mut two) {
            if second.left < first.left {
                swap(first, second);
                swap(&mut ones, &mut twos);
            }
            let mut piece = Segment { right: first.right.min(second.left), ..*first };
            if first.left == second.left {
                let node = *parent.get_or_insert_with(|| self.node_of(&own, individual));
                piece = Segment { right: first.right.min(second.right), node, ..piece };
                self.link(node, Segment { node: first.node, ..piece });
                self.link(node, Segment { node: second.node, ..piece });
                second.left = piece.right;
            }
            append(&mut merged, piece);
            first.left = piece.right;
            if second.left == second.right {
                two = twos.next();
            }
            if first.left == first.right {
                one = ones.next();
            }
        }
        let rest = one.into_iter().chain(ones).chain(two).chain(twos);
        rest.for_each(|segment| append(&mut merged, segment));
        self.replace(lineage, own, merged);
        self.close(other, others);
    }

    /// Gives the individual a node at all the loci that it carries, and returns that.
    pub fn add_node(&mut self, lineage: Lineage, individual: Individual) -> Node {
        let (own, mut linked) = (self.take(lineage), take(&mut self.scratch));
        let node = self.node_of(&own, individual);
        for &segment in &own {
            self.link(node, segment);
            append(&mut linked, Segment { node, ..segment });
        }
        self.replace(lineage, own, linked);
        node
    }

    /// Makes the individual a sample, so that it is followed at every locus.
    pub fn sample(&mut self, lineage: Lineage, individual: Individual) {
        let node = self.add_node(lineage, individual);
        let mut segments = self.take(lineage);
        segments.clear();
        segments.push(Segment { left: 0, right: self.loci as u32, node });
        self.put(lineage, segments);
        self.record.add_sample(node, individual.levels);
    }

    /// The node of an individual with these `segments`, which is made if it has none.
    fn node_of(&mut self, segments: &[Segment], individual: Individual) -> Node {
        let mut nodes = segments.iter().map(|segment| segment.node);
        let own =
            nodes.find(|&node| self.record.generations[node as usize] == individual.generation);
        own.unwrap_or_else(|| self.record.add_node(individual))
    }

    /// Puts `parent` above a segment's node.
    fn link(&mut self, parent: Node, Segment { left, right, node: child }: Segment) {
        let mut recent = self.record.edges.iter_mut().rev().take(2);
        match recent.find(|edge| (edge.parent, edge.child, edge.right) == (parent, child, left)) {
            Some(edge) => edge.right = right,
            None if child == parent => (),
            None => self.record.edges.push(Edge { parent, child, left, right }),
        }
    }
}

pub fn locus_too_short(locus: usize, length: u64) -> Error {
    Error::Invalid(format!(
        "locus_length={length} is too short: each mutation needs a site of its own, and the \
         sample's lines have more than that at locus {locus}. Raise locus_length."
    ))
}
