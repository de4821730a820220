//! Whole modules, whose markers say which outcomes are dead and which are live.

use expect_test::expect;

use crate::support::{Proved, compile, effort, marked};

/// The summaries of the proofs of the dead markers.
fn summaries(text: &str) -> String {
    let program = compile(text);
    let [dead, live] = ["// expect: dead", "// expect: live"].map(|marker| marked(&program, text, marker));
    let Proved { answer, .. } = Proved::asking(program, &[], [&dead[..], &live].concat(), &effort(1_500));
    for live in live {
        assert_eq!(answer.proofs.get(&live), None);
    }
    let summary = |dead| answer.proofs.get(&dead).map_or("no proof".into(), |proof| proof.summary()) + "\n";
    dead.into_iter().map(summary).collect()
}

#[test]
fn state_in_statics() {
    expect![[r#"
        `used > SLOTS` cannot hold in runs from `ring_pop`, `ring_push` and 6 other roots: `used` stays in 0..8 (it is written only at lines 12 and 22)
        `first >= SLOTS` cannot hold in runs from `ring_pop`, `ring_push` and 6 other roots: `first` stays in 0..7 (it is written only at line 21)
        `door == JAMMED` cannot hold in runs from `door_key`, `ring_push` and 6 other roots: `door` stays different from `JAMMED` (it is written only at lines 35, 36 and 37)
        `misses > 3` cannot hold in runs from `door_key`, `ring_push` and 6 other roots: `misses` stays at most 3 (it is written only at line 36), and `misses == 3` was false at line 33
        `length > sizeof frame` cannot hold in runs from `link_byte`, `ring_push` and 6 other roots: `length` stays in 0..16 (it is written only at line 55)
        `have >= length` cannot hold in runs from `link_byte`, `ring_push` and 6 other roots: `phase == BODY` implies `have < length` (its variables are written only at lines 52, 54, 55, 59, 60 and 62), and `case BODY` was taken at line 57
        `reserved > credit` cannot hold in runs from `till_settle`, `ring_push` and 6 other roots: `reserved <= credit` stays true (its variables are written only at lines 69, 73, 80 and 81)
    "#]].assert_eq(&summaries(include_str!("../../../../tests/fixtures/public/modules.c")));
}

#[test]
fn state_in_structs() {
    expect![[r#"
        `t->room == 0` cannot hold in runs from `text_add`, `text_new` and 5 other roots: `room` stays non-zero in every `struct text` (it is written only at lines 8, 10 and 24)
        `t->length >= t->room` cannot hold in runs from `text_add`, `text_new` and 5 other roots: `length < room` stays true in every `struct text` (its variables are written only at lines 8, 10, 24 and 26)
        `!t->bytes` cannot hold in runs from `text_is_quit`, `text_new` and 5 other roots: `bytes` stays non-null in every `struct text` (it is written only at lines 8, 11 and 24)
        `t->count < 0` cannot hold in runs from `tree_add`, `text_new` and 5 other roots: `count` stays at least 0 in every `struct tree` (it is written only at lines 66 and 87)
    "#]].assert_eq(&summaries(include_str!("../../../../tests/fixtures/public/objects.c")));
}

#[test]
fn a_program_with_options_and_input() {
    expect![[r#"
        `getc(in) != c` cannot hold in runs from `main`: `getc` repeats its last result after `ungetc`, even if that was `EOF`
        `option == 'Z'` cannot hold in runs from `main`: `getopt_long` returns only the options that it is given, `'?'`, `':'`, 0, 1 or -1
    "#]].assert_eq(&summaries(include_str!("../../../../tests/fixtures/public/program.c")));
}

#[test]
fn a_spent_budget_leaves_the_question_open() {
    let proved =
        Proved::within(compile(include_str!("../../../../tests/fixtures/public/modules.c")), &[], &effort(0));
    assert!(proved.answer.proofs.is_empty() && !proved.answer.is_exhausted);
}
