//! The contents of objects, with strings as literals and runs of elements on one line.

use reachlens_program::{CType, Scalar, TypeId};
use rustc_hash::FxHashMap;

use super::{Describer, Input};
use crate::witness::literal::{self, Reader};
use crate::witness::shape::{Shape, Step, address, displaced, lvalue};
use crate::witness::{CellValue, Double, ObjectId, Piece, Place, Role};

/// From this many elements on, a run takes one line.
const RUN: usize = 4;
/// A longer text of one repeated character is written as a range.
const LONG_TEXT: usize = 120;

impl Describer<'_> {
    /// Adds what matters in an object, and in those that are named after it.
    pub(super) fn contents(&self, id: ObjectId, inputs: &mut Vec<Input>) {
        if let Some(alias) = &self.aliases[id] {
            inputs.push(Input { name: self.names[id].clone(), value: alias.clone() });
        }
        let pieces = &self.pieces[id];
        let columns = self.columns(id);
        let mut index = 0;
        for run in pieces.chunk_by(Piece::is_followed_by) {
            let piece = &run[0];
            match self.named_by(id, index) {
                Some(target) if self.shown[target] => self.contents(target, inputs),
                _ if matches!(piece.value, CellValue::Callback(ty) if self.is_called(Double::Callback(ty))) =>
                    {}
                _ if run.len() == 1 && columns.contains_key(&index) => inputs.extend(columns[&index].clone()),
                _ => self.run(id, run, inputs),
            }
            index += run.len();
        }
    }

    /// Finds each member that has one value in a run of an array's structs. Of the pieces in such a run, by
    /// index, the first gets the line for all and the others none.
    fn columns(&self, id: ObjectId) -> FxHashMap<usize, Option<Input>> {
        let pieces = &self.pieces[id];
        let mut members = FxHashMap::<_, Vec<(i64, usize)>>::default();
        for (index, piece) in pieces.iter().enumerate().filter(|(_, piece)| self.matters(piece)) {
            let path = piece.path();
            if let Some(at) = path.iter().rposition(|step| matches!(step, Step::Index(_)))
                && let ([Step::Index(element), member @ ..], Some(bits)) = (&path[at..], piece.bits())
                && !member.is_empty()
            {
                members.entry((&path[..at], member, bits)).or_default().push((*element, index));
            }
        }
        let mut lines = FxHashMap::default();
        for ((array, member, _), elements) in members {
            for run in elements.chunk_by(|a, b| a.0 + 1 == b.0).filter(|run| run.len() >= RUN) {
                let ((first, index), (last, _)) = (run[0], run[run.len() - 1]);
                let range = format!("{}[{first} ... {last}]", lvalue(self.shapes[id], &self.base(id), array));
                let name = range + &lvalue(Shape::Bytes, "", member);
                lines.extend(run.iter().map(|&(_, index)| (index, None)));
                lines.insert(index, Some(Input { name, value: self.value(id, &pieces[index]) }));
            }
        }
        lines
    }

    fn line(&self, id: ObjectId, piece: &Piece) -> Input {
        Input { name: self.place(id, piece), value: self.value(id, piece) }
    }

    fn run(&self, id: ObjectId, run: &[Piece], inputs: &mut Vec<Input>) {
        let Some(last) = run.iter().rposition(|piece| self.matters(piece)) else { return };
        if let Some(text) = self.text(id, &run[..=last]) {
            return inputs.push(text);
        }
        for stretch in run.split(|piece| !self.matters(piece)) {
            let mut start = 0;
            let mut end = 0;
            for equal in stretch.chunk_by(|a, b| a.value == b.value) {
                if equal.len() >= RUN {
                    self.elements(id, &stretch[start..end], inputs);
                    inputs.push(Input { name: self.range(id, equal), value: self.value(id, &equal[0]) });
                    start = end + equal.len();
                }
                end += equal.len();
            }
            self.elements(id, &stretch[start..], inputs);
        }
    }

    fn elements(&self, id: ObjectId, elements: &[Piece], inputs: &mut Vec<Input>) {
        if elements.len() < RUN {
            return inputs.extend(elements.iter().map(|piece| self.line(id, piece)));
        }
        let values: Vec<_> = elements.iter().map(|piece| self.value(id, piece)).collect();
        inputs.push(Input { name: self.range(id, elements), value: format!("{{{}}}", values.join(", ")) });
    }

    /// `a[2 ... 5]`, as GNU C writes an inclusive range.
    fn range(&self, id: ObjectId, run: &[Piece]) -> String {
        let last = &run[run.len() - 1];
        let end = match last.path() {
            [.., Step::Index(index)] => *index,
            _ => last.offset,
        };
        let first = self.place(id, &run[0]);
        match first.strip_suffix(']') {
            Some(open) => format!("{open} ... {end}]"),
            None => format!("{first} ... {}", self.place(id, last)),
        }
    }

    /// A run of characters as one string.
    fn text(&self, id: ObjectId, run: &[Piece]) -> Option<Input> {
        let [array @ .., Step::Index(first)] = run[0].path() else { return None };
        let CType::Integer { name, size: 1, .. } = self.program.types.resolve(run[0].ty()?) else {
            return None;
        };
        let bytes: Vec<u8> =
            run.iter().map(|piece| piece.bits().map(|bits| bits as u8)).collect::<Option<_>>()?;
        let content = bytes.strip_suffix(&[0]).unwrap_or(&bytes);
        let is_text = match name.as_str() {
            "char" => !content.contains(&0) && (*first == 0 || content.len() > 1),
            _ => content.len() > 2 && content.iter().all(|&byte| byte != 0 && literal::is_character(byte)),
        };
        if !is_text || content.len() > LONG_TEXT && content.iter().all(|&byte| byte == content[0]) {
            return None;
        }
        // Without its terminator, the text is the whole string only if nothing after it matters.
        let is_whole = *first == 0
            && !self.pieces[id].iter().any(|piece| {
                piece.offset > run[run.len() - 1].offset
                    && piece.path().starts_with(array)
                    && self.matters(piece)
            });
        if !is_whole && bytes.len() < 2 {
            return None;
        }
        let (name, content) = if !is_whole {
            (self.range(id, run), &bytes[..])
        } else if array.is_empty() {
            (self.names[id].clone(), content)
        } else {
            (lvalue(self.shapes[id], &self.base(id), array), content)
        };
        Some(Input { name, value: literal::string(content) })
    }

    pub(super) fn value(&self, id: ObjectId, piece: &Piece) -> String {
        let types = &self.program.types;
        let bits = match piece.value {
            CellValue::Bits(bits) => bits,
            CellValue::Function(function) => return self.program.functions[function].name.clone(),
            CellValue::Callback(_) => return "non-NULL".into(),
            CellValue::Argument(index, 0) => return format!("its argument {}", index + 1),
            CellValue::Argument(index, offset) => {
                let unit = if offset == 1 { "byte" } else { "bytes" };
                return format!("its argument {} + {offset} {unit}", index + 1);
            }
            CellValue::Pointer(target, offset) => {
                let names_it = self.namers[target].is_some_and(|(holder, index)| {
                    holder == id && std::ptr::eq(&self.pieces[id][index], piece)
                });
                return if names_it {
                    "non-NULL".into()
                } else {
                    self.pointer(target, offset, self.pointee(id, piece))
                };
            }
        };
        let pointer = || if bits == 0 { "NULL".into() } else { format!("(void *){bits:#X}") };
        let role = self.witness.objects[id].role;
        match piece.place {
            Place::Member { ty, .. } => match types.resolve(ty) {
                CType::Pointer { .. } => pointer(),
                CType::Integer { name, size: 1, signed: false, .. }
                    if name != "char" && matches!(piece.path(), [.., Step::Index(_)]) =>
                {
                    literal::byte(bits as u8)
                }
                ty => literal::enumerator(ty, piece.width, bits)
                    .map_or_else(|| literal::number(ty, piece.width, bits, Reader::Person), String::from),
            },
            Place::Raw(Scalar::Pointer) => pointer(),
            Place::Raw(Scalar::Float(width)) => literal::float(width, bits, Reader::Person),
            Place::Raw(_) if role == Role::VariableArguments => {
                literal::integer(piece.width, true, bits, Reader::Person)
            }
            Place::Raw(_) if piece.width == 8 => literal::byte(bits as u8),
            Place::Raw(_) if role == Role::FixedAddresses && bits > 9 => format!("{bits:#X}"),
            Place::Raw(_) => literal::integer(piece.width, false, bits, Reader::Person),
        }
    }

    fn pointer(&self, target: ObjectId, offset: i64, wanted: Option<TypeId>) -> String {
        let types = &self.program.types;
        let shape = self.shapes[target];
        match shape.path_to(types, offset, wanted) {
            Some(path) if path == [Step::Index(0)] && matches!(shape, Shape::Elements { .. }) => {
                self.names[target].clone()
            }
            Some(path) => address(shape, &self.base(target), &path),
            None if offset == 0 => self.start(target),
            None => displaced(&format!("(char *){}", self.start(target)), offset),
        }
    }

    /// A pointer to the object's offset 0.
    fn start(&self, id: ObjectId) -> String {
        match self.witness.objects[id].role {
            Role::Pointee | Role::CallOutput { .. } => self.names[id].clone(),
            _ if self.names[id].starts_with('"') => self.names[id].clone(),
            _ => format!("&{}", self.names[id]),
        }
    }

    pub(super) fn raw_place(&self, id: ObjectId, piece: &Piece, scalar: Scalar) -> String {
        let pointer = match scalar {
            Scalar::Integer(width) => format!("uint{width}_t *"),
            Scalar::Float(32) => "float *".into(),
            Scalar::Float(_) => "double *".into(),
            Scalar::Pointer => "void **".into(),
        };
        let (offset, size) = (piece.offset, i64::from(piece.width / 8));
        match self.witness.objects[id].role {
            Role::FixedAddresses => format!("*({pointer}){offset:#X}"),
            Role::VariableArguments => {
                // An argument that is wider than a slot takes several, and may leave one empty before it.
                let slot = i64::from(self.program.target.pointer_bytes());
                let cells = self.witness.objects[id].cells.iter().filter(|cell| cell.offset <= offset);
                let (mut number, mut end) = (0, 0);
                for cell in cells {
                    let size = i64::from(cell.scalar.width(self.program.target.pointer_bits) / 8).max(slot);
                    let padding = i64::from(size > slot && cell.offset - end == slot);
                    (number, end) = (number + (cell.offset - end) / slot - padding + 1, cell.offset + size);
                }
                format!("vararg{number}")
            }
            Role::Pointee | Role::CallOutput { .. } if offset % size == 0 => {
                format!("(({pointer}){})[{}]", self.start(id), offset / size)
            }
            _ if self.shapes[id] == Shape::Bytes && self.pieces[id].len() == 1 && offset == 0 => {
                self.names[id].clone()
            }
            _ if offset % size == 0 => format!("(({pointer}){})[{}]", self.start(id), offset / size),
            _ => format!("*({pointer})({})", displaced(&format!("(char *){}", self.start(id)), offset)),
        }
    }
}
