//! The parsers that read bytes survive any bytes.

use reachlens_frontend::coverage::{Count, parse_file_names, parse_mapping};
use reachlens_frontend::parse_annotations;
use reachlens_program::Position;

/// `if (V) return 1;` at line 4, where line 1 defines `V` as 0.
const MAPPING: &[u8] =
    b"\x02\x01\x01\x01\x01\x05\x03\x01\x04\x19\x00\x3e\x0c\x00\x26\x00\x27\x05\x00\x29\x00\x31\
                         \x02\x01\x01\x0b\x00\x0c\x20\x00\x00\x00\x0b\x00\x0c";

fn mutations(original: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..20_000).map(move |_| {
        let mut bytes = original[..original.len() - random.usize(..original.len()) / 4].to_vec();
        for _ in 0..random.usize(1..5) {
            let (at, from) = (random.usize(..bytes.len()), random.usize(..original.len()));
            bytes[at] = if random.bool() { random.u8(..) } else { original[from] };
        }
        bytes
    })
}

#[test]
fn a_branch_in_a_macro_stands_at_the_expansion() {
    let [branch] = parse_mapping(MAPPING).unwrap().branches[..] else { panic!() };
    assert_eq!((branch.if_true, branch.if_false, branch.expanded), (Count::Zero, Count::Zero, true));
    assert_eq!(
        [branch.place.start, branch.spelling.start],
        [Position { line: 4, column: 38 }, Position { line: 1, column: 11 }]
    );
}

#[test]
fn damaged_mappings_are_refused_or_read() {
    assert!((0..MAPPING.len()).all(|length| parse_mapping(&MAPPING[..length]).is_none()));
    let expands_itself = b"\x01\x01\x00\x02\x04\x01\x01\x00\x02\x20\x00\x00\x00\x01\x00\x02";
    assert!(parse_mapping(expands_itself).is_none());
    assert!(mutations(MAPPING).filter_map(|bytes| parse_mapping(&bytes)).count() > 0);
    assert!(
        mutations(b"\x02\x09\x00\x04/tmp\x03a.c").filter_map(|bytes| parse_file_names(&bytes)).count() > 0
    );
}

#[test]
fn annotations_are_found_within_damaged_text() {
    let text =
        b"a = '\"'; /* reachlens: ignore \xc3\xa9 */ 1'0 \"\\\"\" // reachlens: requires a \\\r\n b\r/*/";
    assert_eq!(parse_annotations(text).len(), 2);
    for bytes in mutations(text) {
        assert!(
            parse_annotations(&bytes)
                .iter()
                .all(|it| it.span.start < it.span.end && bytes[it.offset] == b'/')
        );
    }
}

#[test]
fn a_long_run_of_annotations_is_read_in_one_pass() {
    let text = "// reachlens: ignore\n".repeat(100_000) + "x";
    assert!(parse_annotations(text.as_bytes()).iter().all(|it| it.next_code == Some(text.len() - 1)));
}
