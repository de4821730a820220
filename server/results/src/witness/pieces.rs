//! Turns the cells of an object, which follow the accesses, into values of its named members.

use std::collections::VecDeque;
use std::ops::Range;

use reachlens_program::{CType, IdVec, Program, Record, Scalar, TypeId};

use super::literal::{Reader, extended_as_double, mask};
use super::shape::{Member, Shape, Step};
use super::{Cell, CellValue, InputObject, ObjectId, Role, Witness};

/// The value of one scalar member, or of bytes that no member names.
#[derive(Clone, Debug, PartialEq)]
pub struct Piece<'a> {
    pub place: Place<'a>,
    /// The first byte.
    pub offset: i64,
    /// In bits.
    pub width: u32,
    pub value: CellValue,
    pub matters_from: Option<u32>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Place<'a> {
    Member {
        path: Vec<Step<'a>>,
        ty: TypeId,
        read_only: bool,
    },
    /// One, two, four or eight bytes.
    Raw(Scalar),
}

impl<'a> Piece<'a> {
    pub fn ty(&self) -> Option<TypeId> {
        match self.place {
            Place::Member { ty, .. } => Some(ty),
            Place::Raw(_) => None,
        }
    }

    pub fn path(&self) -> &[Step<'a>] {
        match &self.place {
            Place::Member { path, .. } => path,
            Place::Raw(_) => &[],
        }
    }

    pub fn bits(&self) -> Option<u128> {
        match self.value {
            CellValue::Bits(bits) => Some(bits),
            _ => None,
        }
    }

    /// Whether both are numbers, and `next` is the array element or the raw byte after this one.
    pub fn is_followed_by(&self, next: &Piece) -> bool {
        let adjacent = match (&self.place, &next.place, self.path(), next.path()) {
            (Place::Raw(Scalar::Integer(8)), Place::Raw(Scalar::Integer(8)), ..) => {
                self.offset + 1 == next.offset
            }
            (.., [this @ .., Step::Index(i)], [that @ .., Step::Index(j)]) => i + 1 == *j && this == that,
            _ => false,
        };
        adjacent && self.bits().is_some() && next.bits().is_some()
    }
}

/// Assigning all the pieces, in any order, gives each cell its value. In a `Global`, the pieces for a
/// compiler leave all other bytes alone; elsewhere they may set them to zero.
pub fn pieces<'a>(
    program: &'a Program,
    object: &InputObject,
    shape: Shape,
    reader: Reader,
) -> Vec<Piece<'a>> {
    let preserve = reader == Reader::Compiler && matches!(object.role, Role::Global(_));
    let mut pieces = Mapper { program, cells: &object.cells, shape, reader, preserve }.map_cells();
    // A struct may travel in registers that are larger than it is.
    if let (Role::Argument(_) | Role::CallResult { .. }, Shape::Variable(ty)) = (object.role, shape)
        && let CType::Record(Record { size: Some(size), .. }) = program.types.resolve(ty)
    {
        pieces.retain(|piece| piece.offset < *size as i64);
    }
    pieces
}

/// Each piece holds only bits that the cells give.
pub(super) fn whole_pieces<'a>(program: &'a Program, cells: &[Cell], shape: Shape) -> Vec<Piece<'a>> {
    Mapper { program, cells, shape, reader: Reader::Compiler, preserve: true }.map_cells()
}

/// For each `Pointee`, the object and the index of the piece that points to its start by the shortest way
/// from an argument, a global or a call. Each entry comes after that of the object it names.
pub fn discover(
    witness: &Witness,
    pieces: &IdVec<ObjectId, Vec<Piece>>,
) -> Vec<(ObjectId, Option<(ObjectId, usize)>)> {
    let mut seen = witness.objects.map(|object| object.role != Role::Pointee);
    let mut queue: VecDeque<_> = witness.objects.ids().filter(|&id| seen[id]).collect();
    let mut order = Vec::new();
    let mut rest = witness.objects.ids();
    loop {
        while let Some(holder) = queue.pop_front() {
            for (index, piece) in pieces[holder].iter().enumerate() {
                if let CellValue::Pointer(target, 0) = piece.value
                    && !std::mem::replace(&mut seen[target], true)
                {
                    order.push((target, Some((holder, index))));
                    queue.push_back(target);
                }
            }
        }
        let Some(orphan) = rest.find(|&id| !seen[id]) else { return order };
        seen[orphan] = true;
        order.push((orphan, None));
        queue.push_back(orphan);
    }
}

struct Mapper<'a, 'c> {
    program: &'a Program,
    cells: &'c [Cell],
    shape: Shape,
    reader: Reader,
    preserve: bool,
}

enum Found<'a> {
    /// With the position after it.
    Piece(Piece<'a>, i128),
    Padding,
    Unnamed,
}

impl<'a> Mapper<'a, '_> {
    fn map_cells(&self) -> Vec<Piece<'a>> {
        let mut pieces = Vec::new();
        let mut position = i128::MIN;
        for cell in self.cells {
            position = self.map_cell(cell, position, &mut pieces);
        }
        pieces
    }

    /// Maps what is left of `cell` from bit `done` on, and gives the position that it got to.
    fn map_cell(&self, cell: &Cell, done: i128, pieces: &mut Vec<Piece<'a>>) -> i128 {
        let range = self.range(cell);
        let mut position = done.max(range.start);
        let mut named = position > range.start;
        let (mut unnamed, mut padding) = (Vec::new(), Vec::new());
        while position < range.end {
            let byte = position.div_euclid(8);
            match self.find(position, cell) {
                Found::Piece(piece, end) => {
                    pieces.push(piece);
                    named = true;
                    position = end;
                }
                Found::Padding => {
                    if self.gather(position..position + 1).is_some_and(|(bit, _)| bit != 0) {
                        padding.push(byte);
                    }
                    position += 1;
                }
                Found::Unnamed => {
                    unnamed.push(byte);
                    position = (byte + 1) * 8;
                }
            }
        }
        let raw = |scalar, offset: i128, width, value| Piece {
            place: Place::Raw(scalar),
            offset: offset as i64,
            width,
            value,
            matters_from: cell.matters_from,
        };
        let width = (range.end - range.start) as u32;
        if !named && matches!(width, 8 | 16 | 32 | 64) {
            pieces.push(raw(cell.scalar, cell.offset.into(), width, cell.value));
            return position;
        }
        if self.reader == Reader::Compiler {
            unnamed.append(&mut padding);
            unnamed.sort_unstable();
            unnamed.dedup();
        }
        for byte in unnamed {
            let (bits, _) = self.gather(byte * 8..byte * 8 + 8).expect("an address is never split");
            pieces.push(raw(Scalar::Integer(8), byte, 8, CellValue::Bits(bits)));
        }
        position
    }

    /// Of the members that hold bit `position`, the one that is most like the access.
    fn find(&self, position: i128, cell: &Cell) -> Found<'a> {
        let types = &self.program.types;
        let mut best: Option<([bool; 4], Piece, i128)> = None;
        let mut is_padding = self.shape != Shape::Bytes;
        let mut is_inside = false;
        self.shape.visit(types, position, &mut |member| {
            is_inside = true;
            let ty = types.resolve(member.ty);
            if matches!(ty, CType::Array { .. } | CType::Record(_)) {
                return;
            }
            is_padding = false;
            let Some((piece, end)) = self.piece(member, cell).filter(|(_, end)| *end > position) else {
                return;
            };
            let (range, accessed) = (member.start..end, self.range(cell));
            let same_kind = matches!(
                (ty, cell.scalar),
                (CType::Pointer { .. }, Scalar::Pointer)
                    | (CType::Float { .. }, Scalar::Float(_))
                    | (CType::Integer { .. } | CType::Enum { .. } | CType::Bool, Scalar::Integer(_))
            );
            let contained = accessed.start <= range.start && range.end <= accessed.end;
            let likeness = [range == accessed, contained, same_kind, !member.read_only];
            if best.as_ref().is_none_or(|(best, ..)| likeness > *best) {
                best = Some((likeness, piece, end));
            }
        });
        match best {
            Some((_, piece, end)) => Found::Piece(piece, end),
            None if is_padding && is_inside => Found::Padding,
            None => Found::Unnamed,
        }
    }

    /// The value of a scalar member and the position after it, if assigning to it keeps the cells' bits.
    fn piece(&self, member: &Member<'a>, cell: &Cell) -> Option<(Piece<'a>, i128)> {
        let ty = self.program.types.resolve(member.ty);
        let width = match (member.bit_width, ty) {
            (Some(width), _) => width,
            (_, CType::Float { name, size: 12 | 16 }) if name == "long double" && self.has_x87() => 80,
            (
                _,
                CType::Float { size: 4 | 8, .. } | CType::Bool | CType::Enum { .. } | CType::Pointer { .. },
            )
            | (_, CType::Integer { size: 1..=16, .. }) => self.program.types.size(member.ty)? as u32 * 8,
            _ => return None,
        };
        let range = member.start..member.start + i128::from(width);
        let locked = member.in_atomic || (member.read_only && member.bit_width.is_some());
        if locked && self.reader == Reader::Compiler {
            return None;
        }
        let value = match cell.value {
            CellValue::Bits(_) => {
                let (bits, whole) = self.gather(range.clone())?;
                let representable = match ty {
                    CType::Bool => bits <= 1,
                    CType::Pointer { .. } => whole || bits == 0,
                    CType::Float { .. } => width != 80 || extended_as_double(bits).is_some(),
                    _ => true,
                };
                (representable && (whole || !self.preserve)).then_some(CellValue::Bits(bits))?
            }
            address => {
                let holds_addresses = matches!(ty, CType::Pointer { .. } | CType::Integer { .. });
                (holds_addresses && range == self.range(cell)).then_some(address)?
            }
        };
        let piece = Piece {
            place: Place::Member { path: member.path.clone(), ty: member.ty, read_only: member.read_only },
            offset: member.start.div_euclid(8) as i64,
            width,
            value,
            matters_from: self.overlapping(range.clone()).filter_map(|cell| cell.matters_from).min(),
        };
        Some((piece, range.end))
    }

    fn has_x87(&self) -> bool {
        self.program.target.triple.split('-').next().is_some_and(|machine| machine.contains("86"))
    }

    /// The bits in `range`, with zeros where no cell is, and whether cells cover all of it. `None` if it
    /// holds part of an address.
    fn gather(&self, range: Range<i128>) -> Option<(u128, bool)> {
        let (mut value, mut covered) = (0, 0);
        for cell in self.overlapping(range.clone()) {
            let CellValue::Bits(bits) = cell.value else { return None };
            let own = self.range(cell);
            let (start, end) = (own.start.max(range.start), own.end.min(range.end));
            let (from, to) = if self.program.target.big_endian {
                (own.end - end, range.end - end)
            } else {
                (start - own.start, start - range.start)
            };
            value |= (bits >> from & mask((end - start) as u32)) << to;
            covered += end - start;
        }
        Some((value, covered == range.end - range.start))
    }

    fn overlapping(&self, range: Range<i128>) -> impl Iterator<Item = &Cell> {
        let first = self.cells.partition_point(|cell| self.range(cell).end <= range.start);
        self.cells[first..].iter().take_while(move |cell| self.range(cell).start < range.end)
    }

    fn range(&self, cell: &Cell) -> Range<i128> {
        let start = i128::from(cell.offset) * 8;
        start..start + i128::from(cell.scalar.width(self.program.target.pointer_bits).next_multiple_of(8))
    }
}
