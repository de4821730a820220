//! Ways in which a caller gets at a managed struct without its type showing.

use crate::support::Case;

const ITEM: &str = "
struct item { int uses, weight; };
struct item *item_new(unsigned n) {
    struct item *it = calloc(1, sizeof *it);
    if (it) it->uses = 1;
    return it;
}
int item_check(struct item *it) {
    if (it->uses != 1) return -1; // dead
    return 0;
}
/* more */
";

#[test]
fn a_root_may_make_an_array() {
    Case::new(ITEM)
        .assert_proved()
        .but_not_with("calloc(1, sizeof *it)", "calloc(n, sizeof *it)")
        .but_not_with("calloc(1, sizeof *it)", "calloc(1, n * sizeof *it)")
        .but_not_with("calloc(1, sizeof *it)", "calloc(1, 4 * sizeof *it)")
        .but_not_with("calloc(1, sizeof *it);", "malloc(n); if (it) it[1].uses = 2;")
        .but_not_adding(
            "struct item *item_all(void) { static struct item all[2]; all->uses = 1; return all; }",
        );
}

#[test]
fn a_struct_may_be_changed_as_its_base() {
    Case::new(ITEM)
        .but_not_adding("struct head { int uses; }; void retain(struct head *head) { head->uses = 2; }")
        .but_not_adding(
            "struct box { int uses, weight, size; };
            struct box *box_new(void) { return calloc(1, sizeof(struct box)); }
            int box_size(struct box *box) { return box->size; }",
        );
    let derived = ITEM
        .replace(
            "struct item { int uses, weight; };",
            "struct base { int uses; }; struct item { struct base base; };",
        )
        .replace("it->uses", "it->base.uses");
    Case::new(&derived)
        .assert_proved()
        .but_not_adding("void retain(void *object) { ((struct base *)object)->uses = 2; }");
}

#[test]
fn a_struct_may_be_written_whole_behind_a_void_pointer() {
    Case::new(ITEM)
        .but_not_adding(
            "static const struct item two = {2}; void reset(void *it) { *(struct item *)it = two; }",
        )
        .but_not_adding("void clear(void *it) { memset(it, 0, sizeof(struct item)); }")
        .but_not_adding("void lend(void (*use)(void *)) { struct item two = {2, 2}; use(&two); }");
}

#[test]
fn a_new_struct_may_be_handed_over_while_its_maker_still_runs() {
    let more = "
        static struct item *current;
        void hook(void);
        void spawn(void) {
            struct item *it = current = calloc(1, sizeof *it);
            if (it) { hook(); it->uses = 2; }
            current = NULL;
        }
        struct item *item_open(void) { struct item *it = current; if (it) it->uses = 1; return it; }";
    Case::new(ITEM).but_not_adding(more);
}

#[test]
fn a_static_that_a_root_only_shows_is_the_callers_to_set() {
    let text = "
        struct config { int verbose; };
        static struct config config;
        static struct config *get_config(void) { return &config; }
        int describe(const struct config *c) { return c->verbose; }
        int run(void) {
            if (get_config()->verbose) return 1; // dead
            return 0;
        }";
    Case::new(text).assert_proved().but_not_with("static struct config *get", "struct config *get");
}
