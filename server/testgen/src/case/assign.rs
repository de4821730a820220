//! The statements that give objects their contents.

use reachlens_program::{CType, Scalar};
use reachlens_results::witness::shape::Step;
use reachlens_results::witness::{ObjectId, Piece, Place, Role, integer_type, literal};

use super::{Case, Dialect, Storage, Written};
use crate::no_test::NoTest;

/// From this many elements on, equal ones are repeated and bytes are copied from a literal.
const RUN: usize = 8;
/// A zero that matters is spelled out, except among so many members that it would drown the others.
const MAX_WITH_ZEROS: usize = 32;
const BYTES_PER_LINE: usize = 48;

impl Case<'_> {
    /// Fills all but the objects that stage what a double does.
    pub(super) fn assign_inputs(&mut self) -> Written<()> {
        for (id, object) in self.witness.objects.enumerate() {
            match object.role {
                Role::FixedAddresses if !object.extent.is_empty() => {
                    self.needs.fixed_addresses = true;
                    let map = format!("rlt_map({:#X}, {:#X});", object.extent.start, object.extent.end);
                    self.statements.extend((self.dialect == Dialect::Harness).then_some(map));
                    self.assign(id)?;
                }
                Role::Argument(_) if matches!(self.objects[id].storage, Storage::None) => {}
                Role::Argument(_) | Role::Global(_) | Role::Pointee => self.assign(id)?,
                _ => {}
            }
        }
        Ok(())
    }

    pub(super) fn assign(&mut self, id: ObjectId) -> Written<()> {
        let is_zeroed = !matches!(self.witness.objects[id].role, Role::Global(_));
        let mut pieces = std::mem::take(&mut self.objects[id].pieces);
        if is_zeroed && pieces.len() > MAX_WITH_ZEROS {
            pieces
                .retain(|piece| piece.bits() != Some(0) || matches!(piece.path(), [.., Step::Index(_)] | []));
        }
        for run in pieces.chunk_by(Piece::is_followed_by) {
            let (mut start, mut end) = (0, 0);
            for equal in run.chunk_by(|a, b| a.value == b.value) {
                let is_text = equal[0].width == 8 && equal[0].bits() != Some(0);
                if equal.len() >= if is_text { BYTES_PER_LINE } else { RUN } {
                    self.assign_elements(id, &run[start..end], is_zeroed)?;
                    if !(is_zeroed && equal[0].bits() == Some(0)) {
                        self.assign_piece(id, &equal[0])?;
                        let first = self.objects[id].lvalue(&equal[0]);
                        self.statements
                            .push(self.dialect.repeat(&first, equal.len(), || self.namer.fresh("i")));
                    }
                    start = end + equal.len();
                }
                end += equal.len();
            }
            self.assign_elements(id, &run[start..], is_zeroed)?;
        }
        Ok(())
    }

    fn assign_elements(&mut self, id: ObjectId, elements: &[Piece], is_zeroed: bool) -> Written<()> {
        let byte = |piece: &Piece| piece.bits().filter(|_| piece.width == 8).map(|bits| bits as u8);
        let bytes: Vec<u8> = elements.iter().map_while(byte).collect();
        let is_text =
            bytes.len() > 2 && bytes[0] != 0 && bytes.iter().all(|&byte| literal::is_character(byte));
        if is_text || bytes.len() >= 2 * RUN {
            for (line, bytes) in elements.chunks(BYTES_PER_LINE).zip(bytes.chunks(BYTES_PER_LINE)) {
                // The literal's own terminator supplies a last zero.
                let text = literal::string(bytes.strip_suffix(&[0]).unwrap_or(bytes));
                self.statements.push(self.dialect.copy(
                    &self.objects[id].lvalue(&line[0]),
                    &text,
                    bytes.len(),
                ));
            }
            return Ok(());
        }
        let is_needless =
            |piece: &&Piece| is_zeroed && piece.bits() == Some(0) && piece.matters_from.is_none();
        elements.iter().filter(|piece| !is_needless(piece)).try_for_each(|piece| self.assign_piece(id, piece))
    }

    fn assign_piece(&mut self, id: ObjectId, piece: &Piece) -> Written<()> {
        let value = self.value(piece)?;
        let statement = match piece.place {
            Place::Member { read_only: false, .. } => {
                format!("{} = {value};", self.objects[id].lvalue(piece))
            }
            Place::Raw(_) if piece.width == 8 => format!("{} = {value};", self.objects[id].lvalue(piece)),
            Place::Member { ty, .. } => {
                let name = match self.program.types.resolve(ty) {
                    CType::Pointer { .. } => Some("const volatile void *".into()),
                    _ => self.context.speller.declare_writable(self.program.types.strip(ty), ""),
                };
                let name = name.ok_or(NoTest::UnnamedMemberType)?;
                self.dialect.store(&format!("&{}", self.objects[id].lvalue(piece)), &name, &value)
            }
            Place::Raw(scalar) => {
                let name = match scalar {
                    _ if piece.bits().is_none() => "void *",
                    Scalar::Pointer => "void *",
                    Scalar::Float(32) => "float",
                    Scalar::Float(_) => "double",
                    Scalar::Integer(width) => integer_type(u64::from(width / 8), false).expect("a raw size"),
                };
                self.dialect.store(&self.objects[id].byte_address(piece.offset), name, &value)
            }
        };
        self.statements.push(statement);
        Ok(())
    }
}
