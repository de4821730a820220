//! Answers in a form that belongs to no one program, for the result store.
//!
//! **Model.** The parts of a [`ProgramDigest`] form a graph, in which each part points to those that it refers to. A
//! breadth-first walk from a function numbers what it meets, and hashes each part's digest with the numbers of its
//! targets. That hash is the function's fingerprint. A portable answer names a part by its number in the walk, and a
//! place by its position within a part.
//!
//! **Why it is sound.** Equal fingerprints mean that the two walks are isomorphic, which is the condition under
//! which [`Edit`](super::Edit) carries an answer. An answer may also name a part that the walk does not meet, such as
//! a function that a witness passes as a callback. The walk then goes on from that part, and the answer applies
//! only to a program in which it can go on in the same way.
//!
//! **What it leaves out.** Callers are hashed in the order of their ids, so reordering them loses an answer that
//! depends on them. The hash guards against accidents, and not against collisions that somebody has crafted.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::sync::Arc;

use reachlens_program::{FunctionId, OutcomeId};
use reachlens_results::references::{Reference, Split};
use reachlens_results::{Analysis, Proof};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3Default;

use super::Carried;
use super::digest::{Part, ProgramDigest};

/// An index into [`Fingerprints::nodes`].
type NodeIndex = usize;

/// The graph of one program's parts.
pub struct Fingerprints {
    digests: Arc<ProgramDigest>,
    nodes: Vec<Node>,
    indices: FxHashMap<Reference, NodeIndex>,
    by_digest: FxHashMap<u128, Vec<NodeIndex>>,
}

struct Node {
    reference: Reference,
    digest: u128,
    targets: Vec<NodeIndex>,
}

/// An answer about a function, which applies to each function with the same fingerprint.
#[derive(Serialize, Deserialize)]
pub struct Portable {
    /// Without [`Analysis::beyond_callers`], which an edit of a caller outdates.
    analysis: Packed<Analysis>,
    callers: u128,
    beyond_callers: Packed<BTreeMap<OutcomeId, Proof>>,
}

#[derive(Serialize, Deserialize)]
struct Packed<T> {
    /// In the terms of the program that it was found for.
    value: T,
    /// The hash of the value's references. Where they stay the same, it need not be rewritten.
    original: u128,
    detours: Vec<Detour>,
    /// One for each reference, in the order of [`Split::references`].
    addresses: Vec<Address>,
}

/// How the walk goes on from a part that it had not met.
#[derive(Serialize, Deserialize)]
struct Detour {
    digest: u128,
    /// The hash of the part's id. It tells equal parts apart, if the program is the same.
    original: u128,
    walk: u128,
}

#[derive(Serialize, Deserialize)]
enum Address {
    Part(u32),
    /// The number of each part that holds the place, with the place's index among that part's references.
    Place(Vec<(u32, u32)>),
}

impl Fingerprints {
    pub fn new(digests: Arc<ProgramDigest>) -> Self {
        let indices: FxHashMap<_, _> = digests.parts.keys().copied().zip(0..).collect();
        let node = |(&reference, part): (&Reference, &Part)| Node {
            reference,
            digest: part.digest,
            targets: targets_of(part, &indices),
        };
        let nodes: Vec<_> = digests.parts.iter().map(node).collect();
        let mut by_digest: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (index, node) in nodes.iter().enumerate() {
            by_digest.entry(node.digest).or_default().push(index);
        }
        Self { digests, nodes, indices, by_digest }
    }

    /// The same for two functions, in any two programs, if all that an answer depends on is the same.
    pub fn of(&self, function: FunctionId) -> u128 {
        self.walk_from(function).1
    }

    /// `None` if the answer names something that is in no part of the program.
    pub fn pack(&self, function: FunctionId, mut analysis: Analysis) -> Option<Portable> {
        let (mut walk, _) = self.walk_from(function);
        let beyond_callers = std::mem::take(&mut analysis.beyond_callers);
        let analysis = walk.pack(analysis)?;
        let callers = walk.visit_callers(function);
        Some(Portable { analysis, callers, beyond_callers: walk.pack(beyond_callers)? })
    }

    /// The answer in this program's terms. `portable` must come from a function with the same fingerprint.
    pub fn unpack(&self, function: FunctionId, portable: Portable) -> Option<Carried> {
        let (mut walk, _) = self.walk_from(function);
        let mut analysis = walk.unpack(portable.analysis)?;
        let callers = walk.visit_callers(function);
        let beyond_callers =
            if callers == portable.callers { walk.unpack(portable.beyond_callers) } else { None };
        let has_other_callers = beyond_callers.is_none();
        analysis.beyond_callers = beyond_callers.unwrap_or_default();
        Some(Carried { analysis, has_other_callers })
    }

    /// The walk over all that the function's verdicts depend on, and its hash.
    fn walk_from(&self, function: FunctionId) -> (Walk<'_>, u128) {
        let ProgramDigest { setting, functions, entry, .. } = &*self.digests;
        let mut walk = Walk { graph: self, order: Vec::new(), numbers: vec![None; self.nodes.len()] };
        let mut hashes = vec![setting.digest, walk.visit(self.indices[&Reference::Function(function)])];
        for target in targets_of(setting, &self.indices) {
            hashes.push(walk.visit(target));
        }
        // Which calls count depends on the callers, where runs start at an entry or under a precondition.
        if entry.is_some() || functions[function].has_preconditions {
            let (mut open, mut seen) = (vec![function], FxHashSet::default());
            while let Some(callee) = open.pop() {
                if seen.insert(callee) {
                    hashes.push(walk.visit_callers(callee));
                    open.extend(&functions[callee].callers);
                }
            }
        }
        (walk, hash_of(&hashes))
    }

    fn references_of(&self, node: NodeIndex) -> &[Reference] {
        &self.digests.parts[&self.nodes[node].reference].references
    }
}

fn targets_of(part: &Part, indices: &FxHashMap<Reference, NodeIndex>) -> Vec<NodeIndex> {
    part.references.iter().filter(|it| !it.is_place()).map(|reference| indices[reference]).collect()
}

fn hash_of(value: &impl Hash) -> u128 {
    let mut hasher = Xxh3Default::new();
    value.hash(&mut hasher);
    hasher.digest128()
}

/// Numbers the parts in the order in which it meets them.
struct Walk<'a> {
    graph: &'a Fingerprints,
    order: Vec<NodeIndex>,
    /// For each node, its position in `order`.
    numbers: Vec<Option<u32>>,
}

impl Walk<'_> {
    /// Goes on from `root`, and returns the hash of what that adds.
    fn visit(&mut self, root: NodeIndex) -> u128 {
        let (graph, mut next) = (self.graph, self.order.len());
        let mut hasher = Xxh3Default::new();
        self.number(root).hash(&mut hasher);
        while let Some(&index) = self.order.get(next) {
            let Node { digest, targets, .. } = &graph.nodes[index];
            (digest, targets.len()).hash(&mut hasher);
            for &target in targets {
                self.number(target).hash(&mut hasher);
            }
            next += 1;
        }
        hasher.digest128()
    }

    fn visit_callers(&mut self, function: FunctionId) -> u128 {
        let (graph, mut hashes) = (self.graph, Vec::new());
        for &caller in &graph.digests.functions[function].callers {
            hashes.push(self.visit(graph.indices[&Reference::Function(caller)]));
        }
        hash_of(&hashes)
    }

    fn number(&mut self, node: NodeIndex) -> u32 {
        *self.numbers[node].get_or_insert_with(|| {
            self.order.push(node);
            self.order.len() as u32 - 1
        })
    }

    fn pack<T: Serialize>(&mut self, value: T) -> Option<Packed<T>> {
        let (graph, references) = (self.graph, Split::of(&value).references);
        let mut detours = Vec::new();
        for reference in references.iter().filter(|it| !it.is_place()) {
            detours.extend(self.detour_to(*graph.indices.get(reference)?));
        }
        let mut holders = self.holders(&references);
        while let Some(place) = references.iter().find(|it| holders.get(it).is_some_and(Vec::is_empty)) {
            let holder = (0..graph.nodes.len()).find(|&node| graph.references_of(node).contains(place))?;
            detours.push(self.detour_to(holder)?);
            holders = self.holders(&references);
        }
        let address = |reference: &Reference| match holders.get(reference) {
            Some(holders) => Some(Address::Place(holders.clone())),
            None => self.numbers[graph.indices[reference]].map(Address::Part),
        };
        let addresses = references.iter().map(address).collect::<Option<_>>()?;
        Some(Packed { value, original: hash_of(&references), detours, addresses })
    }

    /// `None` if the walk has met the node.
    fn detour_to(&mut self, node: NodeIndex) -> Option<Detour> {
        if self.numbers[node].is_some() {
            return None;
        }
        let Node { reference, digest, .. } = self.graph.nodes[node];
        Some(Detour { digest, original: hash_of(&reference), walk: self.visit(node) })
    }

    /// For each place among `references`, where it stands in the parts that the walk has met.
    fn holders(&self, references: &[Reference]) -> FxHashMap<Reference, Vec<(u32, u32)>> {
        let places = references.iter().filter(|it| it.is_place());
        let mut holders: FxHashMap<_, _> = places.map(|&place| (place, Vec::new())).collect();
        for (&node, number) in self.order.iter().zip(0..) {
            for (reference, index) in self.graph.references_of(node).iter().zip(0..) {
                if let Some(found) = holders.get_mut(reference) {
                    found.push((number, index));
                }
            }
        }
        holders
    }

    fn unpack<T: Serialize + DeserializeOwned>(&mut self, packed: Packed<T>) -> Option<T> {
        for detour in &packed.detours {
            if !self.follow(detour) {
                return None;
            }
        }
        let references: Vec<_> = packed.addresses.iter().map(|it| self.resolve(it)).collect::<Option<_>>()?;
        if hash_of(&references) == packed.original {
            return Some(packed.value);
        }
        Split::of(&packed.value).join(&references)
    }

    /// Whether some part lets the walk go on in the same way.
    fn follow(&mut self, detour: &Detour) -> bool {
        let (graph, length) = (self.graph, self.order.len());
        let mut candidates = graph.by_digest.get(&detour.digest).cloned().unwrap_or_default();
        candidates.sort_by_cached_key(|&node| hash_of(&graph.nodes[node].reference) != detour.original);
        for candidate in candidates {
            if self.visit(candidate) == detour.walk {
                return true;
            }
            for node in self.order.drain(length..) {
                self.numbers[node] = None;
            }
        }
        false
    }

    /// `None` where one place has become several.
    fn resolve(&self, address: &Address) -> Option<Reference> {
        let node = |number: u32| self.order.get(number as usize).copied();
        match address {
            Address::Part(number) => Some(self.graph.nodes[node(*number)?].reference),
            Address::Place(holders) => {
                let place = |&(number, index): &(u32, u32)| {
                    self.graph.references_of(node(number)?).get(index as usize).copied()
                };
                let first = place(holders.first()?);
                first.filter(|_| holders.iter().all(|holder| place(holder) == first))
            }
        }
    }
}
