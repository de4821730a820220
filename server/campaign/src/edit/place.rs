//! Names each value in a scenario by the way that leads to it.

use reachlens_scenario::{Action, Datum, Scenario, Step};

use super::locals::holding_of;
use crate::catalog::{Catalog, Field, Form, Holding};

/// A position among a step's arguments or fields, then among the parts of that value, and so on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Path {
    length: u8,
    positions: [u16; Path::DEEPEST],
}

#[derive(Clone, Copy)]
pub struct Place<'c> {
    pub path: Path,
    pub form: &'c Form,
}

/// Something in a scenario that holds a number or bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holder {
    Datum {
        step: usize,
        path: Path,
    },
    /// A word of the command line, which is the first step.
    Argument(usize),
    StandardInput,
    Variable(usize),
    File(usize),
}

impl Path {
    const DEEPEST: usize = 7;

    /// `None` for a part that lies too deep to be named. It then keeps its value.
    pub fn then(mut self, position: usize) -> Option<Self> {
        *self.positions.get_mut(usize::from(self.length))? = position.try_into().ok()?;
        self.length += 1;
        Some(self)
    }

    /// The value that this one is a part of.
    pub fn parent(mut self) -> Option<Self> {
        self.length = self.length.checked_sub(1)?;
        self.positions[usize::from(self.length)] = 0;
        Some(self)
    }

    pub fn is_argument(self) -> bool {
        self.length == 1
    }

    fn positions(&self) -> impl Iterator<Item = usize> {
        self.positions[..self.length.into()].iter().map(|&position| position.into())
    }
}

impl Holder {
    /// The command line and the world.
    pub fn all_outside(scenario: &Scenario) -> Vec<Self> {
        let arguments = match scenario.steps.first().map(|step| &step.action) {
            Some(Action::Launch { arguments }) => arguments.len(),
            _ => 0,
        };
        let world = &scenario.world;
        (0..arguments)
            .map(Self::Argument)
            .chain([Self::StandardInput])
            .chain((0..world.variables.len()).map(Self::Variable))
            .chain((0..world.files.len()).map(Self::File))
            .collect()
    }

    /// Its bytes, and whether they are a string and so must hold no NUL.
    pub fn bytes(self, scenario: &mut Scenario) -> Option<(&mut Vec<u8>, bool)> {
        match self {
            Self::Datum { step, path } => match datum_mut(scenario.steps.get_mut(step)?, path)? {
                Datum::Text(bytes) => Some((bytes, true)),
                Datum::Bytes(bytes) => Some((bytes, false)),
                _ => None,
            },
            Self::Argument(index) => match &mut scenario.steps.first_mut()?.action {
                Action::Launch { arguments } => Some((arguments.get_mut(index)?, true)),
                _ => None,
            },
            Self::StandardInput => Some((&mut scenario.world.standard_input, false)),
            Self::Variable(index) => Some((&mut scenario.world.variables.get_mut(index)?.bytes, true)),
            Self::File(index) => Some((&mut scenario.world.files.get_mut(index)?.bytes, false)),
        }
    }
}

/// The parameters of the step's root, or the fields that it may assign.
pub fn forms_of_step<'c>(catalog: &'c Catalog, scenario: &Scenario, step: usize) -> &'c [Field] {
    match &scenario.steps[step].action {
        Action::Call { root, .. } => catalog.named(root).map_or(&[], |root| &root.parameters),
        Action::Assign { object, .. } => match holding_of(catalog, &scenario.steps[..step], *object) {
            Some(Holding::Object(managed)) => &catalog.managed[managed].caller_fields,
            _ => &[],
        },
        Action::Free(_) | Action::Launch { .. } => &[],
    }
}

/// The fields that a value of this form may list.
pub fn fields_of<'c>(catalog: &'c Catalog, form: &'c Form) -> &'c [Field] {
    match form {
        Form::Record(fields) => fields,
        Form::Object(object) => &catalog.managed[object.managed].caller_fields,
        _ => &[],
    }
}

/// Every value of the step, if the scenario still has that many. Each comes before its parts.
pub fn places<'c>(catalog: &'c Catalog, scenario: &Scenario, step: usize) -> Vec<Place<'c>> {
    if step >= scenario.steps.len() {
        return Vec::new();
    }
    let mut lister = Lister { catalog, found: Vec::new() };
    let forms = forms_of_step(catalog, scenario, step);
    match &scenario.steps[step].action {
        Action::Call { arguments, .. } => {
            for (position, (field, datum)) in forms.iter().zip(arguments).enumerate() {
                lister.add(Path::default().then(position), &field.form, datum);
            }
        }
        Action::Assign { fields, .. } => lister.add_fields(Path::default(), forms, fields),
        Action::Free(_) | Action::Launch { .. } => {}
    }
    lister.found
}

struct Lister<'c> {
    catalog: &'c Catalog,
    found: Vec<Place<'c>>,
}

impl<'c> Lister<'c> {
    fn add(&mut self, path: Option<Path>, form: &'c Form, datum: &Datum) {
        let Some(path) = path else { return };
        self.found.push(Place { path, form });
        match (datum, form.elements()) {
            (Datum::Elements(items), Some(elements)) => {
                for (position, item) in items.iter().enumerate() {
                    self.add(path.then(position), &elements.form, item);
                }
            }
            (Datum::Record(fields) | Datum::New { fields, .. }, _) => {
                self.add_fields(path, fields_of(self.catalog, form), fields)
            }
            _ => {}
        }
    }

    fn add_fields(&mut self, path: Path, forms: &'c [Field], fields: &[(u32, Datum)]) {
        for (position, (index, datum)) in fields.iter().enumerate() {
            if let Some(field) = forms.iter().find(|field| field.index == *index) {
                self.add(path.then(position), &field.form, datum);
            }
        }
    }
}

pub fn datum_at(step: &Step, path: Path) -> Option<&Datum> {
    let mut positions = path.positions();
    let first = positions.next()?;
    let outermost = match &step.action {
        Action::Call { arguments, .. } => arguments.get(first)?,
        Action::Assign { fields, .. } => &fields.get(first)?.1,
        Action::Free(_) | Action::Launch { .. } => return None,
    };
    positions.try_fold(outermost, |datum, position| match datum {
        Datum::Elements(items) => items.get(position),
        Datum::Record(fields) | Datum::New { fields, .. } => Some(&fields.get(position)?.1),
        _ => None,
    })
}

pub fn datum_mut(step: &mut Step, path: Path) -> Option<&mut Datum> {
    let mut positions = path.positions();
    let first = positions.next()?;
    let outermost = match &mut step.action {
        Action::Call { arguments, .. } => arguments.get_mut(first)?,
        Action::Assign { fields, .. } => &mut fields.get_mut(first)?.1,
        Action::Free(_) | Action::Launch { .. } => return None,
    };
    positions.try_fold(outermost, |datum, position| match datum {
        Datum::Elements(items) => items.get_mut(position),
        Datum::Record(fields) | Datum::New { fields, .. } => Some(&mut fields.get_mut(position)?.1),
        _ => None,
    })
}
