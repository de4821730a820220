//! Answers the encoder's questions about the rest of the program.

use std::cell::RefCell;
use std::collections::BTreeMap;

use reachlens_facts::ProofResolution;
use reachlens_program::{FunctionId, Operation, Site};
use reachlens_prove::modular::{Area, Interference, Overlap, Surroundings, Touched, Treatment};
use reachlens_semantics::Builtin;
use rustc_hash::FxHashMap;

use crate::callee::CallKind;
use crate::definitions::operation_at;
use crate::effects::{Effects, Rivals, is_boundary};
use crate::elements::Elements;
use crate::offsets::FAR;
use crate::region::{Object, Region, Targets};

/// What all the formulas of one question share.
pub struct World<'p> {
    pub effects: &'p Effects<'p>,
    pub elements: Elements,
    callees: BTreeMap<Site, Vec<Option<FunctionId>>>,
    areas: RefCell<Areas>,
}

#[derive(Default)]
struct Areas {
    /// The region of the area with the number one higher.
    regions: Vec<Region>,
    numbers: FxHashMap<Region, Area>,
    of_calls: FxHashMap<FunctionId, Area>,
    overlaps: FxHashMap<(Area, Area), Overlap>,
}

/// The world as one formula sees it.
pub struct View<'w> {
    pub world: &'w World<'w>,
    pub rivals: Rivals,
}

impl<'p> World<'p> {
    pub fn new(effects: &'p Effects<'p>) -> Self {
        let callees = effects.pointers.callees.iter();
        let callees =
            callees.map(|(&site, all)| (site, all.iter().map(|callee| callee.0).collect())).collect();
        Self { effects, elements: Elements::new(effects), callees, areas: RefCell::default() }
    }

    pub fn area(&self, region: &Region) -> Area {
        let mut areas = self.areas.borrow_mut();
        if let Some(&area) = areas.numbers.get(region) {
            return area;
        }
        areas.regions.push(region.clone());
        let area = Area(areas.regions.len() as u32);
        areas.numbers.insert(region.clone(), area);
        area
    }

    /// A call through a pointer that points nowhere counts as one of outside code.
    pub fn kind(&self, site: Site, callee: Option<FunctionId>) -> CallKind {
        let mut callees = self.effects.pointers.callees.get(&site).into_iter().flatten();
        callees.find(|known| known.0 == callee).map_or(CallKind::Outside, |known| known.1)
    }

    /// Whether another order of evaluation may make the call in another state.
    pub fn is_reordered(&self, site: Site, callee: FunctionId) -> bool {
        let (program, facts) = (self.effects.pointers.program, self.effects.pointers.facts);
        matches!(operation_at(program, site), Some(Operation::Call(call))
            if ProofResolution::of_all_runs(program, facts, site, call, callee) == ProofResolution::Reordered)
    }

    /// The variable that a volatile load reads, if the user says that only the program writes it.
    pub fn declared_volatile(&self, site: Site) -> Option<reachlens_program::GlobalId> {
        let pointers = self.effects.pointers;
        let Some(Operation::Load { volatile: true, .. }) = operation_at(pointers.program, site) else {
            return None;
        };
        let read = &pointers.accesses.get(&site)?.read;
        let object @ Object::Global(global) = read.spans.first()?.object else { return None };
        let is_all = !read.outside && read.spans.iter().all(|span| span.object == object);
        (is_all && pointers.program.globals[global].written_only_here).then_some(global)
    }

    fn changed_by(&self, function: FunctionId) -> Area {
        if let Some(&area) = self.areas.borrow().of_calls.get(&function) {
            return area;
        }
        let area = self.area(&self.effects.changed_by(function));
        self.areas.borrow_mut().of_calls.insert(function, area);
        area
    }
}

impl Surroundings for View<'_> {
    fn overlap(&self, written: Area, read: Area) -> Overlap {
        if written == Area::ANY || read == Area::ANY {
            return Overlap::Anywhere;
        }
        let Areas { regions, overlaps, .. } = &mut *self.world.areas.borrow_mut();
        let region = |area: Area| &regions[area.0 as usize - 1];
        *overlaps.entry((written, read)).or_insert_with(|| region(written).overlap(region(read)))
    }

    fn touched(&self, site: Site) -> Touched {
        let pointers = self.world.effects.pointers;
        // The regions of other calls mix several accesses, so they do not say where one of them starts.
        let is_one_access = pointers.callees.get(&site).is_none_or(|callees| {
            matches!(
                callees[..],
                [(_, CallKind::Builtin(Builtin::Copy { .. } | Builtin::Fill | Builtin::MakeSymbolic))]
            )
        });
        match pointers.accesses.get(&site).filter(|_| is_one_access) {
            Some(access) => {
                Touched { read: self.world.area(&access.read), written: self.world.area(&access.written) }
            }
            None => Touched::default(),
        }
    }

    fn created(&self, site: Site) -> Area {
        use Builtin::{AlignedAlloc, Calloc, Malloc, Realloc};
        let pointers = self.world.effects.pointers;
        let allocates = |callee: &(_, CallKind)| {
            matches!(callee.1, CallKind::Builtin(Malloc | Calloc | Realloc | AlignedAlloc))
        };
        let object = match operation_at(pointers.program, site) {
            Some(Operation::Allocate { .. }) => Object::Stack(site),
            _ if pointers.callees.get(&site).is_some_and(|all| all.iter().any(allocates)) => {
                Object::Heap(site)
            }
            _ => return Area::ANY,
        };
        self.world.area(&pointers.region(&Targets::at(object, crate::offsets::Offsets::ANY), FAR))
    }

    fn outside(&self) -> Area {
        self.world.area(&Region::outside())
    }

    fn callees(&self, site: Site) -> &[Option<FunctionId>] {
        self.world.callees.get(&site).map_or(&[], |callees| callees)
    }

    fn treatment(&self, site: Site, callee: Option<FunctionId>) -> Treatment {
        let (world, pointers) = (self.world, self.world.effects.pointers);
        let is_reordered = callee.is_some_and(|callee| world.is_reordered(site, callee));
        match (world.kind(site, callee), callee) {
            (kind, _) if is_boundary(kind) => {
                Treatment::Skip { writes: world.area(&world.effects.reentered) }
            }
            (CallKind::Body, Some(id))
                if is_reordered || pointers.facts.is_recursive(pointers.program, id) =>
            {
                Treatment::Skip { writes: world.changed_by(id) }
            }
            (CallKind::Body, Some(id)) => Treatment::Body { writes: world.changed_by(id) },
            (CallKind::Builtin(builtin), _) if !is_reordered => Treatment::Builtin(builtin),
            (CallKind::Prints, _) => Treatment::Prints,
            _ => {
                let written = pointers.accesses.get(&site).map(|access| access.written.clone());
                Treatment::Skip { writes: world.area(&written.unwrap_or_default()) }
            }
        }
    }

    fn interference(&self, site: Site) -> Option<Interference> {
        let (effects, program) = (self.world.effects, self.world.effects.pointers.program);
        let access = effects.pointers.accesses.get(&site)?;
        let is_synchronising = effects.is_synchronising(site);
        if !is_synchronising && !self.rivals.conflict_with(access) {
            return None;
        }
        let mut written = self.rivals.written.clone();
        if is_synchronising {
            written.include(&effects.reentered);
        }
        // What any other instruction writes is torn.
        let follows = matches!(operation_at(program, site), Some(Operation::Store { .. }));
        Some(Interference { writes: self.world.area(&written), follows })
    }

    fn is_steady(&self, site: Site) -> bool {
        self.world.declared_volatile(site).is_some()
    }

    fn is_watched(&self, site: Site) -> bool {
        self.world.elements.at.contains_key(&site)
    }
}
