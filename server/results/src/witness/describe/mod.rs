//! A witness as C, for a person.

mod calls;
mod values;

use std::fmt;

use reachlens_program::{CType, Global, IdVec, Initializer, Linkage, Program, TypeId};
use serde::{Deserialize, Serialize};

use super::literal::{self, Reader};
use super::shape::{Shape, Step, lvalue};
use super::{CellValue, Double, ObjectId, Piece, Place, Role, Speller, Witness, discover, pieces, shapes};

/// An object that only a longer expression reaches gets a name of its own.
const MAX_NAME: usize = 60;

/// One line of a witness: `len = 3`, or `read_sensor() returns 10, then 900`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Input {
    pub name: String,
    pub value: String,
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let has_verb = self.name.ends_with(')')
            && ["returns ", "writes ", "sets ", "reads "].iter().any(|verb| self.value.starts_with(verb));
        write!(f, "{}{}{}", self.name, if has_verb { " " } else { " = " }, self.value)
    }
}

/// All the inputs that matter to the path up to `step`, or to the whole path. None is cut short.
pub fn describe(program: &Program, witness: &Witness, step: Option<u32>) -> Vec<Input> {
    Describer::new(program, witness, step.unwrap_or(u32::MAX)).inputs()
}

struct Describer<'a> {
    program: &'a Program,
    witness: &'a Witness,
    step: u32,
    speller: Speller<'a>,
    shapes: IdVec<ObjectId, Shape>,
    pieces: IdVec<ObjectId, Vec<Piece<'a>>>,
    /// For each call, which one of its double it is, from 1. `None` for a double's only call.
    ordinals: Vec<Option<usize>>,
    /// What each object is called: a variable, or a pointer to its start.
    names: IdVec<ObjectId, String>,
    /// The piece after which a `Pointee` is named, which need not be shown itself.
    namers: IdVec<ObjectId, Option<(ObjectId, usize)>>,
    /// The type that the name points to, where that is not the object's own.
    casts: IdVec<ObjectId, Option<String>>,
    /// What a short name stands for.
    aliases: IdVec<ObjectId, Option<String>>,
    /// Whether the object, or one that is named after it, has something to show.
    shown: IdVec<ObjectId, bool>,
}

impl<'a> Describer<'a> {
    fn new(program: &'a Program, witness: &'a Witness, step: u32) -> Self {
        let objects = &witness.objects;
        let shapes = shapes(program, witness);
        let pieces =
            objects.enumerate().map(|(id, object)| pieces(program, object, shapes[id], Reader::Person));
        let mut this = Self {
            program,
            witness,
            step,
            speller: Speller::new(program),
            pieces: pieces.collect(),
            shapes,
            ordinals: calls::ordinals(&witness.calls, step),
            names: objects.map(|_| String::new()),
            namers: objects.map(|_| None),
            casts: objects.map(|_| None),
            aliases: objects.map(|_| None),
            shown: objects.map(|_| false),
        };
        let order = discover(witness, &this.pieces);
        this.share_aliases(&order);
        for id in objects.ids() {
            this.names[id] = this.root_name(id);
            this.shown[id] = this.pieces[id].iter().any(|piece| this.matters(piece));
        }
        for &(id, namer) in &order {
            this.name_after(id, namer);
        }
        for &(id, namer) in order.iter().rev() {
            if let Some((holder, _)) = namer {
                this.shown[holder] |= this.shown[id];
            }
        }
        this
    }

    /// Of two pointers to one object, either may be the one that matters. The line to show is `b = a`,
    /// which makes `a = non-NULL` needless.
    fn share_aliases(&mut self, order: &[(ObjectId, Option<(ObjectId, usize)>)]) {
        let mut namers = self.namers.clone();
        let mut needed_from = self.namers.map(|_| None);
        for &(id, namer) in order {
            namers[id] = namer;
            needed_from[id] = namer.and_then(|(holder, index)| self.pieces[holder][index].matters_from);
        }
        for holder in self.pieces.ids() {
            for index in 0..self.pieces[holder].len() {
                let piece = &mut self.pieces[holder][index];
                let CellValue::Pointer(target, _) = piece.value else { continue };
                let Some((owner, namer)) = namers[target].filter(|&namer| namer != (holder, index)) else {
                    continue;
                };
                piece.matters_from = piece.matters_from.into_iter().chain(needed_from[target]).min();
                if piece.matters_from.is_some_and(|from| from <= self.step) {
                    self.pieces[owner][namer].matters_from = None;
                }
            }
        }
    }

    fn matters(&self, piece: &Piece) -> bool {
        piece.matters_from.is_some_and(|from| from <= self.step)
    }

    fn root_name(&self, id: ObjectId) -> String {
        let parameter = |function: Option<_>, index: u32| {
            function
                .and_then(|function| self.program.functions[function].parameter_names.get(index as usize))
                .map(|name| name.trim_start_matches("__"))
                .filter(|name| !name.is_empty())
                .map_or_else(|| format!("argument{}", index + 1), String::from)
        };
        match self.witness.objects[id].role {
            Role::Argument(index) => parameter(Some(self.witness.entry), index),
            Role::Global(global) | Role::CallEffect { global, .. } => {
                global_name(self.program, &self.program.globals[global])
            }
            Role::CallResult { call } => self.call_name(call),
            Role::CallOutput { call, argument } => match self.witness.calls[call as usize].callee {
                Double::Function(function) => {
                    self.label(call).unwrap_or_else(|| parameter(Some(function), argument))
                }
                Double::Callback(_) => parameter(None, argument),
            },
            Role::VolatileRead { .. } => "value".into(),
            Role::Pointee | Role::VariableArguments | Role::FixedAddresses => format!("object{}", id.0),
        }
    }

    /// The name that a harness gives to what the call writes, if that is an identifier.
    fn label(&self, call: u32) -> Option<String> {
        let text = self.program.globals[self.witness.calls[call as usize].label?].initializer.as_ref()?;
        let name = text.bytes.split(|&byte| byte == 0).next()?;
        let is_identifier =
            !name.is_empty() && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
        is_identifier.then(|| String::from_utf8_lossy(name).into_owned())
    }

    fn name_after(&mut self, id: ObjectId, namer: Option<(ObjectId, usize)>) {
        let Some((holder, index)) = namer else { return };
        let types = &self.program.types;
        let piece = &self.pieces[holder][index];
        let name = self.place(holder, piece);
        if name.len() > MAX_NAME {
            return;
        }
        let declared = self.pointee(holder, piece);
        self.casts[id] = match self.shapes[id] {
            Shape::Elements { ty, .. }
                if !declared.is_some_and(|declared| types.compatible(declared, ty)) =>
            {
                self.speller.declare_writable(ty, "*")
            }
            _ => None,
        };
        self.namers[id] = namer;
        // A cast is said once, rather than on every line.
        let is_repeated = self.pieces[id].iter().filter(|piece| self.matters(piece)).nth(2).is_some();
        match (&self.casts[id], piece.path()) {
            (Some(cast), [.., Step::Field(field)])
                if is_repeated && !self.names.iter().any(|used| used == field) =>
            {
                self.aliases[id] = Some(format!("({cast}){name}"));
                (self.names[id], self.casts[id]) = (field.to_string(), None);
            }
            _ => self.names[id] = name,
        }
    }

    /// What the piece is declared to point to. An array parameter has a raw piece.
    fn pointee(&self, id: ObjectId, piece: &Piece) -> Option<TypeId> {
        let object = &self.witness.objects[id];
        let ty = piece.ty().or(object.ty.filter(|_| matches!(object.role, Role::Argument(_))))?;
        self.program.types.pointee(ty)
    }

    /// The start of an lvalue in the object.
    fn base(&self, id: ObjectId) -> String {
        match &self.casts[id] {
            Some(cast) => format!("(({cast}){})", self.names[id]),
            None => self.names[id].clone(),
        }
    }

    fn place(&self, id: ObjectId, piece: &Piece) -> String {
        match &piece.place {
            Place::Member { path, .. } if self.is_single_scalar(id) && path.len() == 1 => {
                format!("*{}", self.base(id))
            }
            Place::Member { path, .. } => lvalue(self.shapes[id], &self.base(id), path),
            Place::Raw(scalar) => self.raw_place(id, piece, *scalar),
        }
    }

    /// Whether `*p` reads better than `p[0]`.
    fn is_single_scalar(&self, id: ObjectId) -> bool {
        let object = &self.witness.objects[id];
        matches!(self.shapes[id], Shape::Elements { ty, size }
            if object.extent.start >= 0
                && object.extent.end <= size as i64
                && !matches!(self.program.types.resolve(ty), CType::Integer { size: 1, .. }))
    }

    fn inputs(&self) -> Vec<Input> {
        let mut inputs = Vec::new();
        let mut roots: Vec<_> = self.witness.objects.enumerate().collect();
        roots.sort_by_key(|(_, object)| match object.role {
            Role::Argument(index) => index,
            Role::VariableArguments => u32::MAX - 1,
            _ => u32::MAX,
        });
        for (id, object) in roots {
            match object.role {
                Role::Pointee if self.namers[id].is_some() => {}
                Role::Argument(_)
                | Role::VariableArguments
                | Role::Global(_)
                | Role::FixedAddresses
                | Role::Pointee => self.contents(id, &mut inputs),
                _ => {}
            }
        }
        self.calls(&mut inputs);
        self.volatile_reads(&mut inputs);
        inputs
    }

    /// The objects that are named after a piece of this one.
    fn named_by(&self, id: ObjectId, index: usize) -> Option<ObjectId> {
        match self.pieces[id][index].value {
            CellValue::Pointer(target, 0) if self.namers[target] == Some((id, index)) => Some(target),
            _ => None,
        }
    }
}

/// A string literal stands for itself.
fn global_name(program: &Program, global: &Global) -> String {
    match &global.initializer {
        Some(Initializer { bytes, .. }) if global.name.is_empty() => {
            let text = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
            literal::string(&text[..text.len().min(MAX_NAME)])
        }
        // As a debugger writes it: several files may have a `static` of this name.
        _ => match global.elsewhere.filter(|_| global.linkage == Linkage::Internal) {
            Some(home) => {
                let file = program.linking.files[home.file as usize].path.file_name().unwrap_or_default();
                format!("'{}'::{}", file.to_string_lossy(), global.name)
            }
            None => global.name.clone(),
        },
    }
}
