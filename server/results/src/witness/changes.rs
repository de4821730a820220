//! What a run left in an object, by member.

use reachlens_program::{CType, Program, Scalar};
use reachlens_semantics::run::effects::{Held, Stored};

use super::pieces::whole_pieces;
use super::shape::{Shape, Step};
use super::{Cell, CellValue, ObjectId, Piece, Place};

/// What arithmetic gives for an invalid operation, in `float` and `double`, without the sign.
const DEFAULT_NANS: [(u32, u128); 2] = [(32, 0x7FC0_0000), (64, 0x7FF8_0000_0000_0000)];

/// The members that every compiler leaves with these values. A pointer's object is an index into the
/// objects of the effects, not into those of the witness.
pub fn changed_pieces<'a>(program: &'a Program, scalars: &[Stored], shape: Shape) -> Vec<Piece<'a>> {
    let cell = |stored: &Stored| {
        let is_number = matches!(stored.held, Held::Bits(_));
        let scalar = if is_number { Scalar::Integer(8 * u32::from(stored.size)) } else { Scalar::Pointer };
        Cell { offset: stored.offset, scalar, value: held_value(stored.held), matters_from: None }
    };
    let mut pieces = whole_pieces(program, &scalars.iter().map(cell).collect::<Vec<_>>(), shape);
    pieces.retain(|piece| {
        let is_untyped =
            matches!((&piece.place, piece.path()), (Place::Raw(_), _) | (_, [.., Step::Index(_)]));
        let stored = scalars.binary_search_by_key(&piece.offset, |stored| stored.offset);
        let may_be_padding =
            is_untyped && piece.width == 8 && stored.is_ok_and(|at| scalars[at].may_be_padding);
        let is_padding = matches!(piece.place, Place::Raw(_))
            && !matches!(shape, Shape::Bytes | Shape::Elements { size: 1, .. });
        !(may_be_padding || is_padding || shows_a_nan_as_bits(program, piece) || is_in_argument_list(piece))
    });
    pieces
}

pub fn held_value(held: Held) -> CellValue {
    match held {
        Held::Bits(bits) => CellValue::Bits(bits),
        Held::Pointer(object, offset) => CellValue::Pointer(ObjectId(object), offset),
        Held::Function(function) => CellValue::Function(function),
        Held::Callback(ty) => CellValue::Callback(ty),
    }
}

fn shows_a_nan_as_bits(program: &Program, piece: &Piece) -> bool {
    let is_float = piece.ty().is_some_and(|ty| matches!(program.types.resolve(ty), CType::Float { .. }));
    let unsigned = piece.bits().map(|bits| (piece.width, bits & !(1 << (piece.width - 1))));
    !is_float && unsigned.is_some_and(|bits| DEFAULT_NANS.contains(&bits))
}

/// The runner lays variable arguments out in its own way.
fn is_in_argument_list(piece: &Piece) -> bool {
    matches!(
        piece.path(),
        [.., Step::Field("gp_offset" | "fp_offset" | "overflow_arg_area" | "reg_save_area")]
    )
}
