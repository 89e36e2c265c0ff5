//! The lineages of descent that are being followed, and the record that they leave.

use super::changes::{Loci, all_loci, each_locus};
use crate::error::{Error, Result};

/// An individual in the record.
pub type Node = u32;

/// An individual of the present generation that is an ancestor of the sample at some loci.
pub type Lineage = u32;

/// An edge of the genealogy: `child` has the loci `left..right` from its ancestor `parent`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Edge {
    pub parent: Node,
    pub child: Node,
    pub left: u8,
    pub right: u8,
}

/// A change of level, first carried in `generation` by `node` or an ancestor of it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Change {
    pub node: Node,
    pub locus: u8,
    pub step: i64,
    pub generation: u64,
}

/// An individual's generation, group and levels.
#[derive(Clone, Copy)]
pub struct Individual<'a> {
    pub generation: u64,
    pub group: u32,
    pub levels: &'a [i64],
}

/// A simplified pedigree: the samples, their common ancestors, and their ancestors in generation 0.
/// Everything is in the order in which it was met, the latest first.
#[derive(Debug, Default, PartialEq)]
pub struct Genealogy {
    /// The generation and the group of each node, and their levels end to end.
    pub generations: Vec<u64>,
    pub groups: Vec<u32>,
    pub levels: Vec<i64>,
    pub samples: Vec<Node>,
    pub edges: Vec<Edge>,
    pub changes: Vec<Change>,
}

impl Genealogy {
    /// Counts the changes on each sample's lineages back to generation 0, all loci together.
    pub fn changes_per_sample(&self, loci: usize) -> Vec<i64> {
        let mut counts = vec![0; self.generations.len() * loci];
        let place = |node: Node, locus: u8| node as usize * loci + usize::from(locus);
        for change in &self.changes {
            counts[place(change.node, change.locus)] += 1;
        }
        for edge in self.edges.iter().rev() {
            for locus in edge.left..edge.right {
                counts[place(edge.child, locus)] += counts[place(edge.parent, locus)];
            }
        }
        self.samples.iter().map(|&node| counts[place(node, 0)..][..loci].iter().sum()).collect()
    }
}

pub struct Lineages {
    loci: usize,
    /// For each lineage: the loci at which it is an ancestor, and for each locus the nearest node
    /// that descends from it there, which may be its own.
    carried: Vec<Loci>,
    descendants: Vec<Node>,
    unused: Vec<Lineage>,
    /// The lineages that carry several loci, and so can be parted.
    pub divisible: usize,
    /// The changes at each locus so far, and how many one may hold.
    changes: Vec<u64>,
    most_changes: u64,
    pub record: Genealogy,
}

impl Lineages {
    pub fn new(loci: usize, most_changes: u64) -> Self {
        Self {
            loci,
            carried: Vec::new(),
            descendants: Vec::new(),
            unused: Vec::new(),
            divisible: 0,
            changes: vec![0; loci],
            most_changes,
            record: Genealogy::default(),
        }
    }

    /// Estimates the bytes that these lineages and a tree sequence of their record take.
    pub fn bytes(&self) -> usize {
        let Genealogy { generations, edges, changes, .. } = &self.record;
        let lineages = self.carried.len() * (64 + 8 * self.loci);
        lineages
            + generations.len() * (200 + 40 * self.loci)
            + edges.len() * 150
            + changes.len() * 500
    }

    pub fn carried(&self, lineage: Lineage) -> Loci {
        self.carried[lineage as usize]
    }

    fn set_carried(&mut self, lineage: Lineage, loci: Loci) {
        let before = std::mem::replace(&mut self.carried[lineage as usize], loci);
        self.divisible += usize::from(loci.count_ones() > 1);
        self.divisible -= usize::from(before.count_ones() > 1);
    }

    fn descendant(&mut self, lineage: Lineage, locus: usize) -> &mut Node {
        &mut self.descendants[lineage as usize * self.loci + locus]
    }

    /// Adds a lineage that carries no loci yet.
    pub fn open(&mut self) -> Lineage {
        self.unused.pop().unwrap_or_else(|| {
            self.carried.push(0);
            self.descendants.resize(self.carried.len() * self.loci, 0);
            self.carried.len() as Lineage - 1
        })
    }

    /// The lineage that carries `part` of `lineage` on: itself if that is all, or else a new one.
    pub fn detach(&mut self, lineage: Lineage, part: Loci) -> Lineage {
        let rest = self.carried(lineage) & !part;
        if rest == 0 {
            return lineage;
        }
        let detached = self.open();
        self.set_carried(lineage, rest);
        self.set_carried(detached, part);
        for locus in each_locus(part) {
            *self.descendant(detached, locus) = *self.descendant(lineage, locus);
        }
        detached
    }

    /// Records how `lineage`, with the levels `child` in `generation`, differs from its parent.
    pub fn inherit(
        &mut self,
        lineage: Lineage,
        parent: &[i64],
        child: &[i64],
        generation: u64,
    ) -> Result<()> {
        for locus in
            each_locus(self.carried(lineage)).filter(|&locus| parent[locus] != child[locus])
        {
            let node = *self.descendant(lineage, locus);
            let step = child[locus] - parent[locus];
            self.record.changes.push(Change { node, locus: locus as u8, step, generation });
            self.changes[locus] += 1;
            if self.changes[locus] > self.most_changes {
                return Err(locus_too_short(locus, self.most_changes));
            }
        }
        Ok(())
    }

    /// Ends `other`, which has turned out to be the same individual as `lineage`.
    pub fn merge(&mut self, lineage: Lineage, other: Lineage, individual: Individual) {
        let shared = self.carried(lineage) & self.carried(other);
        if shared != 0 {
            let node = self.node_of(lineage, individual);
            self.link(lineage, shared, node);
            self.link(other, shared, node);
        }
        for locus in each_locus(self.carried(other)) {
            *self.descendant(lineage, locus) = *self.descendant(other, locus);
        }
        self.set_carried(lineage, self.carried(lineage) | self.carried(other));
        self.set_carried(other, 0);
        self.unused.push(other);
    }

    /// Gives the individual a node at all the loci that it carries, and returns that.
    pub fn add_node(&mut self, lineage: Lineage, individual: Individual) -> Node {
        let node = self.node_of(lineage, individual);
        self.link(lineage, self.carried(lineage), node);
        node
    }

    /// Makes the individual a sample, so that it is followed at every locus.
    pub fn sample(&mut self, lineage: Lineage, individual: Individual) {
        let node = self.add_node(lineage, individual);
        self.descendants[lineage as usize * self.loci..][..self.loci].fill(node);
        self.set_carried(lineage, all_loci(self.loci));
        self.record.samples.push(node);
    }

    /// The individual's node, which is made if it has none.
    fn node_of(&mut self, lineage: Lineage, individual: Individual) -> Node {
        for locus in each_locus(self.carried(lineage)) {
            let descendant = *self.descendant(lineage, locus);
            if self.record.generations[descendant as usize] == individual.generation {
                return descendant;
            }
        }
        self.record.generations.push(individual.generation);
        self.record.groups.push(individual.group);
        self.record.levels.extend_from_slice(individual.levels);
        self.record.generations.len() as Node - 1
    }

    /// Puts `parent` above the lineage's descendants at `part`.
    fn link(&mut self, lineage: Lineage, part: Loci, parent: Node) {
        for locus in each_locus(part) {
            let child = std::mem::replace(self.descendant(lineage, locus), parent);
            let left = locus as u8;
            match self.record.edges.last_mut() {
                _ if child == parent => (),
                Some(last) if (last.parent, last.child, last.right) == (parent, child, left) => {
                    last.right += 1;
                }
                _ => self.record.edges.push(Edge { parent, child, left, right: left + 1 }),
            }
        }
    }
}

pub fn locus_too_short(locus: usize, length: u64) -> Error {
    Error::Invalid(format!(
        "locus_length={length} is too short: each mutation needs a site of its own, and the \
         sample's lines have more than that at locus {locus}. Raise locus_length."
    ))
}
