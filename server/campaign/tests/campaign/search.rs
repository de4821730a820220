//! What the search finds, and how plain it makes it.

use expect_test::expect;
use reachlens_scenario::Returned;

use crate::support::Case;

const LOCK: &str = "
    static int stage;
    int press(int key) {
        static const int code[] = {4711, 7, 1999};
        if (stage == 3) return 1; // goal
        stage = key == code[stage] ? stage + 1 : 0;
        return 0;
    }";

#[test]
fn a_state_is_built_up_by_earlier_calls() {
    expect![[r#"
        press(4711);
        press(7);
        press(1999);
        press(0);
    "#]]
    .assert_eq(&Case::new(LOCK).code());
}

#[test]
fn a_counter_gets_a_loop() {
    let case = Case::new(
        "static unsigned ticks;
        int tick(void) {
            if (++ticks == 5000) return 1; // goal
            return 0;
        }",
    );
    expect![[r#"
        for (int i = 0; i < 5000; i++) tick();
    "#]]
    .assert_eq(&case.code());
}

#[test]
fn strings_and_buffers_are_solved_for_with_their_lengths() {
    let case = Case::new(
        "#include <string.h>
        int command(const char *line) {
            if (strcmp(line, \"reboot now\") == 0) return 1; // goal
            return 0;
        }
        int header(const unsigned char *data, size_t size) {
            if (size > 5 && data[0] == 0xCA && data[size - 1] == (data[0] ^ 0x55)) return 1; // goal
            return 0;
        }",
    );
    expect![[r#"
        command("reboot now");
        --
        unsigned char data[6] = {0xCA, 0x00, 0x00, 0x00, 0x00, 0x9F};
        header(data, sizeof data);
    "#]]
    .assert_eq(&case.code());
}

#[test]
fn a_caller_fills_no_field_whose_name_marks_it_as_private() {
    let text = "struct decoder { int strict; int state; };
        int feed(struct decoder *d) {
            if (d->state == 7) return 1; // goal
            d->state = d->strict & 1;
            return 0;
        }";
    assert_eq!(Case::new(text).runs().len(), 1);
    let private = Case::new(&text.replace("state", "_state"));
    assert!(private.search_from(Vec::new(), 50).reached.is_empty());
}

#[test]
fn a_range_is_one_buffer() {
    let case = Case::new(
        "int is_quoted(const char *begin, const char *end) {
            if (end - begin == 3 && *begin == '<' && end[-1] == '>') return 1; // goal
            return 0;
        }",
    );
    expect![[r#"
        char begin[3] = "<a>";
        is_quoted(begin, begin + 3);
    "#]]
    .assert_eq(&case.code());
}

#[test]
fn structs_go_by_value_and_with_bit_fields() {
    let case = Case::new(
        "struct mode { unsigned gain : 3; int offset : 5; double rate; };
        struct wide { long a, b, c; };
        int configure(struct mode mode, struct wide wide) {
            if (mode.gain == 5 && mode.offset == -3 && mode.rate > 1.5 && wide.c == 77) return 1; // goal
            return 0;
        }",
    );
    expect![[r#"
        configure((struct mode){.gain = 5, .offset = -3, .rate = 2.0}, (struct wide){.c = 77});
    "#]]
    .assert_eq(&case.code());
}

#[test]
fn an_allocation_fails_only_where_the_outcome_needs_it() {
    let case = Case::new(
        "#include <stdlib.h>
        struct box { int *item; };
        struct box *box_new(void) { return calloc(1, sizeof(struct box)); }
        int box_fill(struct box *box) {
            if (box->item) return 1; // goal
            box->item = malloc(sizeof(int));
            if (!box->item) return -1; // goal
            return 0;
        }
        void box_free(struct box *box) { free(box->item); free(box); }",
    );
    expect![[r#"
        struct box *box = box_new();
        box_fill(box);
        box_fill(box);
        box_free(box);
        --
        struct box *box = box_new();
        /* malloc fails */
        box_fill(box);
        box_free(box);
    "#]]
    .assert_eq(&case.code());
    assert!(case.runs().iter().all(|run| !run.leaks));
}

#[test]
fn a_list_grows_through_the_address_of_its_head_and_is_emptied() {
    let case = Case::new(
        "#include <stdlib.h>
        struct node { struct node *next; };
        int list_push(struct node **head) {
            struct node *node = malloc(sizeof *node);
            if (!node) return -1;
            node->next = *head;
            *head = node;
            if (node->next && node->next->next) return 1; // goal
            return 0;
        }
        void list_free(struct node *node) {
            while (node) { struct node *next = node->next; free(node); node = next; }
        }",
    );
    expect![[r#"
        struct node *node = NULL;
        list_push(&node);
        list_push(&node);
        list_push(&node);
        list_free(node);
    "#]]
    .assert_eq(&case.code());
}

#[test]
fn results_are_recorded_unless_c_leaves_them_open() {
    let case = Case::new(
        "#include <string.h>
        int exact(int n) {
            if (n == 3) return 30; // goal
            return 0;
        }
        int vague(const char *text) {
            if (text[0] == 'z') return strcmp(text, \"a\"); // goal
            return 0;
        }",
    );
    let returned: Vec<_> = case.runs().iter().map(|run| run.steps[0].returned.clone()).collect();
    assert_eq!(returned, [Returned::Bits(30), Returned::Nothing]);
}

#[test]
fn a_search_repeats_exactly() {
    let case = Case::new(LOCK);
    assert_eq!(case.search_from(Vec::new(), 500).corpus, case.search_from(Vec::new(), 500).corpus);
}

#[test]
fn seeds_outlive_an_edit_as_long_as_they_fit() {
    let seeds = vec![Case::new(LOCK).runs()[0].scenario.clone()];
    let moved = Case::new(&format!("int other(void) {{ return 0; }}\n{LOCK}"));
    let answer = moved.search_from(seeds.clone(), 500);
    assert_eq!((answer.reached.len(), &answer.corpus), (1, &seeds));

    let narrowed = Case::new(&LOCK.replace("int key", "unsigned char key"));
    assert!(narrowed.search_from(seeds, 20).reached.is_empty());
}

#[test]
fn a_trace_leads_through_every_call() {
    let case = Case::new(LOCK);
    let budget = reachlens_smt::Budget::seconds(60);
    let trace = reachlens_campaign::trace(&case.program, &case.interface, &case.runs()[0].scenario, &budget);
    let calls: Vec<_> =
        trace.steps.iter().map(|step| &step.text).filter(|text| text.starts_with("press(")).collect();
    assert_eq!(calls, ["press(key = 4711)", "press(key = 7)", "press(key = 1999)", "press(key = 0)"]);
}
