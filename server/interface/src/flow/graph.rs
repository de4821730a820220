//! The nodes that hold values, their uses, and the questions that are asked of them.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use reachlens_program::{FunctionId, GlobalId, Register, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};

/// A value is followed through so many fields and globals. Beyond that, it mingles with too many others.
const MOST_STORES: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Node {
    /// By its position in the C prototype.
    Parameter(FunctionId, u32),
    /// What lies at this byte behind a parameter.
    Behind(FunctionId, u32, i64),
    Field(TypeId, u32),
    Global(GlobalId),
    /// The address of a global.
    Static(GlobalId),
    /// The address of a local variable.
    Stack(FunctionId, Register),
    /// New memory, from this call.
    Made(FunctionId, Register),
    /// An integer that a loop carries.
    Counter(FunctionId, Register),
}

/// A value is that of `node` plus `offset`. Unless it `is_exact`, something unknown has been done to it too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Source {
    pub node: Node,
    pub offset: i64,
    pub is_exact: bool,
}

impl Source {
    pub fn of(node: Node) -> Self {
        Self { node, offset: 0, is_exact: true }
    }

    pub fn moved(self, bytes: i64, is_exact: bool) -> Self {
        Self { offset: self.offset.saturating_add(bytes), is_exact: self.is_exact && is_exact, ..self }
    }

    pub fn is_unchanged(self) -> bool {
        self.is_exact && self.offset == 0
    }
}

/// What is done with a value.
#[derive(Clone, Debug, Default)]
pub struct Uses {
    /// Memory is read through it.
    pub is_read: bool,
    pub is_written: bool,
    /// How many bytes the accesses with constant bounds reach.
    pub extent: u64,
    /// Some access has no constant bound.
    pub is_unbounded: bool,
    /// A function that needs a NUL gets it.
    pub is_string: bool,
    /// A byte behind it is compared with zero.
    pub is_scanned: bool,
    pub is_freed: bool,
    /// It is compared with null, and not in an assertion.
    pub is_tested: bool,
    /// Code that is not known gets it.
    pub escapes: bool,
    /// It is stored in memory that outlives the call.
    pub is_kept: bool,
    pub is_output_stream: bool,
    /// The structs as which it is treated.
    pub views: BTreeSet<TypeId>,
    /// The sizes of the elements by which it is indexed or moved.
    pub strides: BTreeSet<u64>,
    pub is_masked: bool,
    pub is_ordered: bool,
    /// The constants other than zero that it is tested to equal.
    pub equals: BTreeSet<i64>,
    pub is_index: bool,
}

/// What is done to a node itself, whatever its value.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub is_loaded: bool,
    pub is_stored: bool,
    /// New memory is stored in it.
    pub gets_made: bool,
    /// What is stored in it is computed from its old value.
    pub is_stepped: bool,
}

/// What a function may return.
#[derive(Clone, Debug, Default)]
pub struct Results {
    pub parameters: Vec<(u32, Source)>,
    pub is_made: bool,
    /// The new memory is stored somewhere too, so the caller does not own it.
    pub is_kept: bool,
    /// The address of a global that can be written.
    pub is_static: bool,
    pub views: BTreeSet<TypeId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Follow {
    /// Only into the functions that get the value as an argument.
    Calls,
    /// Also through the fields and globals that it is stored in.
    Stores,
}

/// How the code relates an integer to a pointer, from the weakest evidence to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Measure {
    /// It is added to the pointer, so it is an index or a length.
    Added,
    Bytes,
    Elements,
}

/// The bytes behind a parameter that a function and its callees touch.
#[derive(Clone, Debug, Default)]
pub struct Footprint {
    /// Read on some path that has not written them.
    pub exposed: Bytes,
    pub written: Bytes,
    /// Some read comes before every write.
    pub reads_first: bool,
}

/// The globals that a function and its callees touch by name.
#[derive(Clone, Debug, Default)]
pub struct Statics {
    pub read: BTreeSet<GlobalId>,
    pub written: BTreeSet<GlobalId>,
}

/// A set of byte offsets, as ranges that are sorted and do not touch.
#[derive(Clone, Debug, Default)]
pub struct Bytes(pub Vec<Range<i64>>);

#[derive(Default)]
pub struct Flow {
    pub(super) uses: FxHashMap<Node, Uses>,
    pub(super) traffic: FxHashMap<Node, Traffic>,
    /// Each edge has its target as the `node`, and says how the value has changed on the way.
    pub(super) edges: FxHashMap<Node, Vec<Source>>,
    /// For a pointer, the integers that measure or index it.
    pub(super) measures: FxHashMap<Node, BTreeSet<(Node, Measure)>>,
    /// For an integer, the others that it is compared with or reduced by.
    pub(super) limits: FxHashMap<Node, BTreeSet<Node>>,
    pub(super) products: FxHashSet<(Node, Node)>,
    pub(super) results: FxHashMap<FunctionId, Results>,
    pub(super) statics: FxHashMap<FunctionId, Statics>,
    pub(super) footprints: FxHashMap<(FunctionId, u32), Footprint>,
}

impl Uses {
    /// Adds the uses of a node that gets this one's value, changed as `path` says.
    fn add(&mut self, other: &Self, path: Source) {
        self.is_read |= other.is_read;
        self.is_written |= other.is_written;
        self.is_unbounded |= other.is_unbounded || (!path.is_exact && (other.is_read || other.is_written));
        if other.extent > 0 {
            self.extent = self.extent.max(other.extent.saturating_add_signed(path.offset));
        }
        self.is_string |= other.is_string;
        self.is_scanned |= other.is_scanned;
        self.escapes |= other.escapes;
        self.is_kept |= other.is_kept;
        self.is_index |= other.is_index;
        if path.is_unchanged() {
            self.is_freed |= other.is_freed;
            self.is_tested |= other.is_tested;
            self.is_output_stream |= other.is_output_stream;
            self.is_masked |= other.is_masked;
            self.is_ordered |= other.is_ordered;
            self.equals.extend(&other.equals);
            self.strides.extend(&other.strides);
            self.views.extend(&other.views);
        }
    }

    pub fn is_accessed(&self) -> bool {
        self.is_read || self.is_written
    }
}

impl Flow {
    /// The nodes that the value of `start` gets to, itself included.
    pub fn reach(&self, start: Node, follow: Follow) -> Vec<Source> {
        let most_stores = if follow == Follow::Stores { MOST_STORES } else { 0 };
        let mut reached: BTreeMap<Node, Source> = BTreeMap::new();
        let mut pending = VecDeque::from([(Source::of(start), 0)]);
        while let Some((path, stores)) = pending.pop_front() {
            if let Some(known) = reached.get_mut(&path.node) {
                known.offset = known.offset.max(path.offset);
                continue;
            }
            reached.insert(path.node, path);
            for edge in self.successors(path.node) {
                let is_store = match edge.node {
                    Node::Behind(..) => !matches!(path.node, Node::Behind(..)),
                    target => !matches!(target, Node::Parameter(..)),
                };
                let stores = stores + u8::from(is_store);
                if stores <= most_stores {
                    pending.push_back((edge.moved(path.offset, path.is_exact), stores));
                }
            }
        }
        reached.into_values().collect()
    }

    fn successors(&self, node: Node) -> Vec<Source> {
        let edges = |node| self.edges.get(&node).into_iter().flatten().copied();
        let mut successors: Vec<_> = edges(node).collect();
        // A callee that gets the pointer gets what lies behind it.
        if let Node::Behind(function, position, byte) = node {
            for edge in edges(Node::Parameter(function, position)) {
                let byte = byte.saturating_sub(edge.offset);
                if let (Node::Parameter(callee, position), 0.., 0..) = (edge.node, byte, edge.offset) {
                    successors.push(Source::of(Node::Behind(callee, position, byte)));
                }
            }
        }
        successors
    }

    pub fn uses(&self, node: Node, follow: Follow) -> Uses {
        let mut uses = Uses::default();
        for path in self.reach(node, follow) {
            if let Some(own) = self.uses.get(&path.node) {
                uses.add(own, path);
            }
        }
        uses
    }

    /// For what lies behind a parameter, this includes what callees do to it.
    pub fn traffic(&self, node: Node) -> Traffic {
        let Node::Behind(..) = node else { return self.traffic.get(&node).copied().unwrap_or_default() };
        let mut all = Traffic::default();
        let aliases =
            self.reach(node, Follow::Calls).into_iter().filter(|it| matches!(it.node, Node::Behind(..)));
        for own in aliases.filter_map(|alias| self.traffic.get(&alias.node)) {
            all.is_loaded |= own.is_loaded;
            all.is_stored |= own.is_stored;
            all.gets_made |= own.gets_made;
        }
        all
    }

    /// The strongest evidence that `integer` says how much lies behind `pointer`. With `as_it_is`, what is computed
    /// from the integer and handed on does not count.
    pub fn measure(&self, pointer: Node, integer: Node, as_it_is: bool) -> Option<Measure> {
        let reached =
            self.reach(integer, Follow::Stores).into_iter().filter(|path| path.is_exact || !as_it_is);
        let integers: BTreeSet<_> = reached.map(|path| path.node).collect();
        let is_limited = |index| self.limits.get(index).is_some_and(|limits| !limits.is_disjoint(&integers));
        let pointers = self.nodes_reached(pointer);
        let measures = pointers.iter().filter_map(|pointer| self.measures.get(pointer)).flatten();
        let evidence = measures.filter_map(|(node, measure)| match integers.contains(node) {
            true => Some(*measure),
            false => (*measure == Measure::Added && is_limited(node)).then_some(Measure::Elements),
        });
        evidence.max()
    }

    pub fn are_multiplied(&self, one: Node, other: Node) -> bool {
        let unchanged = |node| -> BTreeSet<_> {
            self.reach(node, Follow::Stores)
                .into_iter()
                .filter(|path| path.is_unchanged())
                .map(|path| path.node)
                .collect()
        };
        let (these, those) = (unchanged(one), unchanged(other));
        let crosses = |a, b| these.contains(a) && those.contains(b);
        self.products.iter().any(|(a, b)| crosses(a, b) || crosses(b, a))
    }

    fn nodes_reached(&self, node: Node) -> BTreeSet<Node> {
        self.reach(node, Follow::Stores).into_iter().map(|path| path.node).collect()
    }

    pub fn results(&self, function: FunctionId) -> Results {
        self.results.get(&function).cloned().unwrap_or_default()
    }

    pub fn statics(&self, function: FunctionId) -> Statics {
        self.statics.get(&function).cloned().unwrap_or_default()
    }

    pub fn footprint(&self, function: FunctionId, position: u32) -> Footprint {
        self.footprints.get(&(function, position)).cloned().unwrap_or_default()
    }
}

impl Bytes {
    pub fn insert(&mut self, mut new: Range<i64>) {
        if new.is_empty() {
            return;
        }
        let first = self.0.partition_point(|range| range.end < new.start);
        let end = self.0.partition_point(|range| range.start <= new.end);
        if first < end {
            new = new.start.min(self.0[first].start)..new.end.max(self.0[end - 1].end);
        }
        self.0.splice(first..end, [new]);
    }

    /// The parts of `range` that are not in the set.
    pub fn gaps(&self, range: Range<i64>) -> Vec<Range<i64>> {
        let mut gaps = Vec::new();
        let mut from = range.start;
        for known in self.0.iter().filter(|known| known.start < range.end && range.start < known.end) {
            gaps.push(from..known.start);
            from = known.end;
        }
        gaps.push(from..range.end);
        gaps.retain(|gap| !gap.is_empty());
        gaps
    }

    pub fn intersection(&self, other: &Self) -> Self {
        let overlaps =
            self.0.iter().flat_map(|a| other.0.iter().map(|b| a.start.max(b.start)..a.end.min(b.end)));
        Self(overlaps.filter(|overlap| !overlap.is_empty()).collect())
    }

    pub fn overlaps(&self, range: Range<i64>) -> bool {
        self.0.iter().any(|known| known.start < range.end && range.start < known.end)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
