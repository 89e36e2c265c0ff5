//! The record that tracing a sample leaves.

use crate::population::cohorts::MOST_LOCI_WITH_LEVELS;

/// An individual in the record.
pub type Node = u32;

/// An edge of the genealogy: `child` has the loci `left..right` from its ancestor `parent`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Edge {
    pub parent: Node,
    pub child: Node,
    pub left: u32,
    pub right: u32,
}

/// A change of level, or one hit, first carried in `generation` by `node` or an ancestor of it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Change {
    pub node: Node,
    pub locus: u32,
    pub step: i64,
    pub generation: u64,
}

/// An individual's generation, group and levels. The levels are empty if they are not known.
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
    /// The generation and the group of each node, and which of the classes in `levels` it has.
    pub generations: Vec<u64>,
    pub groups: Vec<u32>,
    pub classes: Vec<Option<u32>>,
    /// End to end. A class may stand several times.
    pub levels: Vec<i64>,
    pub samples: Vec<Node>,
    pub edges: Vec<Edge>,
    pub changes: Vec<Change>,
}

impl Genealogy {
    pub fn add_node(&mut self, Individual { generation, group, levels }: Individual) -> Node {
        self.generations.push(generation);
        self.groups.push(group);
        let class = self.class(if levels.len() <= MOST_LOCI_WITH_LEVELS { levels } else { &[] });
        self.classes.push(class);
        self.generations.len() as Node - 1
    }

    /// Makes a node a sample, which has its `levels` however many they are.
    pub fn add_sample(&mut self, node: Node, levels: &[i64]) {
        self.samples.push(node);
        self.classes[node as usize] = self.classes[node as usize].or_else(|| self.class(levels));
    }

    fn class(&mut self, levels: &[i64]) -> Option<u32> {
        if !self.levels.ends_with(levels) {
            self.levels.extend_from_slice(levels);
        }
        self.levels.len().checked_div(levels.len()).map(|rows| rows as u32 - 1)
    }

    /// Estimates the bytes that it and its tree sequence take.
    pub fn bytes(&self) -> usize {
        let Self { generations, levels, edges, changes, .. } = self;
        generations.len() * 200 + levels.len() * 40 + edges.len() * 150 + changes.len() * 500
    }

    /// Counts the mutations on each sample's lineages back to generation 0, all loci together.
    pub fn changes_per_sample(&self, loci: usize) -> Vec<i64> {
        let (mut edges, mut changes) = (self.edges.clone(), self.changes.clone());
        edges.sort_unstable_by_key(|edge| (edge.child, edge.left));
        changes.sort_unstable_by_key(|change| (change.node, change.locus));
        let count = |&sample: &Node| {
            let (mut count, mut stack) = (0, vec![(sample, 0, loci as u32)]);
            while let Some((node, left, right)) = stack.pop() {
                let before =
                    |locus| changes.partition_point(|one| (one.node, one.locus) < (node, locus));
                count += (before(right) - before(left)) as i64;
                let first = edges.partition_point(|edge| (edge.child, edge.right) <= (node, left));
                let above = edges[first..]
                    .iter()
                    .take_while(|edge| edge.child == node && edge.left < right);
                stack.extend(
                    above.map(|edge| (edge.parent, edge.left.max(left), edge.right.min(right))),
                );
            }
            count
        };
        self.samples.iter().map(count).collect()
    }
}
