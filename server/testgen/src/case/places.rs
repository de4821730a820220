//! Lvalues and addresses inside an object.

use reachlens_program::CTypes;
use reachlens_results::witness::shape::{Shape, displaced, lvalue};
use reachlens_results::witness::{Piece, Place, shape};

use super::{Object, Storage};

impl Object<'_> {
    pub(super) fn named(shape: Shape, storage: Storage) -> Self {
        Self { shape, pieces: Vec::new(), storage }
    }

    /// A member, or the first byte of a raw piece.
    pub(super) fn lvalue(&self, piece: &Piece) -> String {
        let base = self.storage.base().expect("an object with pieces has storage");
        match (&piece.place, &self.storage) {
            (Place::Member { path, .. }, _) => lvalue(self.shape, base, path),
            _ if base.is_empty() => format!("*(unsigned char *){}", self.byte_address(piece.offset)),
            (_, Storage::Pointer(_)) if self.shape == Shape::Bytes => format!("{base}[{}]", piece.offset),
            (_, storage) => {
                format!("((unsigned char *){})[{}]", storage.start().unwrap_or_default(), piece.offset)
            }
        }
    }

    /// Fixed addresses have an empty base.
    pub(super) fn byte_address(&self, offset: i64) -> String {
        let start = self.storage.start().expect("an object with pieces has storage");
        match &self.storage {
            _ if start.is_empty() => format!("{offset:#X}UL"),
            Storage::Pointer(_) if self.shape == Shape::Bytes => displaced(&start, offset),
            _ => displaced(&format!("(char *){start}"), offset),
        }
    }

    /// A pointer of any type, as plain as the shape allows. `None` if the object has no name.
    pub(super) fn address(&self, types: &CTypes, offset: i64) -> Option<String> {
        let base = self.storage.base()?;
        Some(match self.shape.path_to(types, offset, None) {
            Some(path) => shape::address(self.shape, base, &path),
            None => self.byte_address(offset),
        })
    }
}
