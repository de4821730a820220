//! The interface in the shape that the search needs: each root with the forms of its parameters, and for each kind
//! of object the roots that make and destroy it.

mod dictionary;
mod form;
mod uses;

pub use dictionary::Dictionary;
pub use form::*;
use reachlens_program::{CType, FunctionId, IdVec, Program, TypeId, define_id};
use reachlens_scenario::{Action, Effect, Interface, ManagedId, Name, Root, RootKind, Step, Yield};
use rustc_hash::FxHashMap;
pub use uses::Uses;

define_id!(RootId);

pub struct Catalog {
    /// Those that a scenario can call.
    pub roots: IdVec<RootId, RootForm>,
    /// The others, each with the parameter that no scenario can fill.
    pub uncallable: Vec<(FunctionId, u32)>,
    pub managed: IdVec<ManagedId, ManagedForm>,
    pub dictionary: Dictionary,
    by_name: FxHashMap<Name, RootId>,
}

pub struct RootForm {
    pub function: FunctionId,
    pub name: Name,
    pub kind: RootKind,
    pub parameters: Vec<Field>,
    pub parameter_names: Vec<String>,
    pub result: Yield,
    pub returns: Option<TypeId>,
    pub setup: Option<FunctionId>,
    pub uses: Uses,
}

pub struct ManagedForm {
    pub ty: TypeId,
    pub size: Option<u64>,
    pub align: u32,
    pub caller_fields: Vec<Field>,
}

/// What a local of a scenario holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holding {
    Object(ManagedId),
    Block,
}

impl Catalog {
    pub fn new(program: &Program, interface: &Interface) -> Self {
        let managed = interface.managed.map(|managed| ManagedForm {
            ty: managed.ty,
            size: program.types.size(managed.ty),
            align: alignment(program, managed.ty),
            caller_fields: Field::of_members(program, &managed.caller_members, managed.ty)
                .unwrap_or_default(),
        });
        let (mut candidates, mut uncallable) = (Vec::new(), Vec::new());
        for root in interface.roots.iter().filter(|root| program.functions[root.function].body.is_some()) {
            match RootForm::new(program, root) {
                Ok(form) => candidates.push(form),
                Err(parameter) => uncallable.push((root.function, parameter)),
            }
        }
        let available = available_holdings(&candidates);
        let mut roots = IdVec::default();
        for root in candidates {
            match root.first_lacking(&available) {
                Some(parameter) => uncallable.push((root.function, parameter)),
                None => _ = roots.push(root),
            }
        }
        let by_name = roots.enumerate().map(|(id, root): (_, &RootForm)| (root.name.clone(), id)).collect();
        let dictionary = Dictionary::new(program, &roots.iter().map(|root| &root.uses).collect::<Vec<_>>());
        Self { dictionary, roots, uncallable, managed, by_name }
    }

    pub fn named(&self, name: &str) -> Option<&RootForm> {
        self.id_of(name).map(|id| &self.roots[id])
    }

    /// The root that the step calls.
    pub fn root_of(&self, step: &Step) -> Option<&RootForm> {
        match &step.action {
            Action::Call { root, .. } => self.named(root),
            _ => None,
        }
    }

    pub fn id_of(&self, name: &str) -> Option<RootId> {
        self.by_name.get(name).copied()
    }

    pub fn main(&self) -> Option<&RootForm> {
        self.roots.iter().find(|root| root.kind == RootKind::Main)
    }

    pub fn setup_of(&self, root: &RootForm) -> Option<RootId> {
        self.roots.ids().find(|&id| Some(self.roots[id].function) == root.setup)
    }

    /// The handlers that can interrupt another root.
    pub fn handlers(&self) -> impl Iterator<Item = &RootForm> {
        self.roots.iter().filter(|root| root.kind == RootKind::Handler && root.parameters.is_empty())
    }

    pub fn makers(&self, holding: Holding) -> impl Iterator<Item = RootId> {
        self.roots.ids().filter(move |&id| self.roots[id].made().any(|made| made == holding))
    }

    /// Each with the position of the parameter that it destroys.
    pub fn destroyers(&self, holding: Holding) -> impl Iterator<Item = (&RootForm, usize)> {
        self.roots.iter().filter_map(move |root| {
            let destroys = |field: &Field| field.form.destroys() && field.form.taken() == Some(holding);
            Some((root, root.parameters.iter().position(destroys)?))
        })
    }
}

impl RootForm {
    /// The error is the position of a parameter that has no form.
    fn new(program: &Program, root: &Root) -> Result<Self, u32> {
        let function = &program.functions[root.function];
        let (returns, types) = match function.ty.map(|ty| program.types.resolve(ty)) {
            Some(CType::Function { returns, parameters, .. }) => (Some(*returns), &parameters[..]),
            _ => (None, &[][..]),
        };
        let count =
            if root.kind == RootKind::Main { 0 } else { function.parameter_names.len().max(types.len()) };
        let parameter = |index: usize| {
            let (role, &ty) = root.parameters.get(index).zip(types.get(index))?;
            let size = program.types.size(ty).unwrap_or(0);
            let form = Form::new(program, role, ty)?;
            Some(Field { index: index as u32, bit_offset: 0, is_bit_field: false, size, form })
        };
        Ok(Self {
            function: root.function,
            name: function.name.as_str().into(),
            kind: root.kind,
            parameters: (0..count)
                .map(|index| parameter(index).ok_or(index as u32))
                .collect::<Result<_, _>>()?,
            parameter_names: function.parameter_names.clone(),
            result: root.result,
            returns,
            setup: root.setup,
            uses: Uses::new(program, root.function),
        })
    }

    pub fn result_holding(&self) -> Option<Holding> {
        match self.result {
            Yield::Plain => None,
            Yield::Pointer(managed) | Yield::Value(managed) => Some(Holding::Object(managed)),
            Yield::Block => Some(Holding::Block),
        }
    }

    /// What the locals hold that a call defines.
    pub fn made(&self) -> impl Iterator<Item = Holding> {
        self.parameters.iter().filter_map(|field| field.form.made()).chain(self.result_holding())
    }

    /// What the locals hold that a call can take.
    pub fn taken(&self) -> impl Iterator<Item = Holding> {
        self.parameters.iter().filter_map(|field| field.form.taken())
    }

    fn first_lacking(&self, available: &[Holding]) -> Option<u32> {
        let lacks = |field: &&Field| {
            !field.form.is_nullable() && field.form.taken().is_some_and(|held| !available.contains(&held))
        };
        self.parameters.iter().find(lacks).map(|field| field.index)
    }
}

impl Form {
    /// What the earlier local holds that it takes.
    pub fn taken(&self) -> Option<Holding> {
        match self {
            Self::Object(object) if object.effect != Effect::Initialises => {
                Some(Holding::Object(object.managed))
            }
            Self::Block { .. } => Some(Holding::Block),
            _ => None,
        }
    }

    /// What the new local holds that it defines.
    pub fn made(&self) -> Option<Holding> {
        match *self {
            Self::Object(ObjectForm { managed, effect: Effect::Initialises, .. })
            | Self::Receiver(managed) => Some(Holding::Object(managed)),
            _ => None,
        }
    }

    pub fn destroys(&self) -> bool {
        matches!(self, Self::Object(ObjectForm { effect: Effect::Destroys, .. }) | Self::Block { .. })
    }
}

/// What some sequence of calls can make.
fn available_holdings(roots: &[RootForm]) -> Vec<Holding> {
    let mut available = Vec::new();
    loop {
        let mut callable = roots.iter().filter(|root| root.first_lacking(&available).is_none());
        let Some(new) = callable.find_map(|root| root.made().find(|made| !available.contains(made))) else {
            return available;
        };
        available.push(new);
    }
}
