//! Invariants of managed structs.

use expect_test::expect;

use crate::support::Case;

const STACK: &str = "
struct stack { int *items; unsigned count, room; };
struct stack *stack_new(unsigned room) {
    struct stack *s = malloc(sizeof *s);
    if (!s) return NULL;
    s->items = calloc(room, sizeof(int)), s->count = 0, s->room = room;
    return s;
}
void stack_free(struct stack *s) { s->room = 0; free(s->items); free(s); }
void stack_push(struct stack *s, int item) { if (s->count < s->room) s->items[s->count++] = item; }
int stack_pop(struct stack *s, int *item) {
    if (s->count == 0) return 0;
    *item = s->items[--s->count];
    if (s->count >= s->room) return -1; // dead
    return 1;
}
/* more */
";

#[test]
fn a_relation_of_fields_states_what_it_assumes_of_callers() {
    expect![[r#"
        `s->count >= s->room` cannot hold in runs from `stack_pop`, `stack_new` and 2 other roots: `count <= room` stays true in every `struct stack` (its variables are written only at lines 8, 10, 13, 14 and 17), and `s->count == 0` was false at line 16
          assumes: callers make and change a `struct stack` only through the roots, and pass no part of one as a buffer
          assumes: after the program starts, callers call only `stack_pop`, `stack_new` and 2 other roots
          assumes: a null dereference does not happen
    "#]].assert_eq(&Case::new(STACK).explanation());
    Case::new(STACK)
        .but_not_with("s->count < s->room", "s->count <= s->room")
        .but_not_with("s->count = 0,", "");
}

#[test]
fn a_destroyed_struct_counts_until_it_is_freed() {
    Case::new(STACK)
        .but_not_with("free(s->items); free(s);", "")
        .but_not_with("free(s);", "if (!s->count) free(s);");
}

#[test]
fn a_struct_that_no_root_can_make_holds_anything() {
    let copy = "struct stack *stack_copy(struct stack *s) { return stack_new(s->room); }";
    let text = STACK.replace("/* more */", copy);
    Case::new(&text)
        .assert_proved()
        .but_not_with("struct stack *stack_new", "static struct stack *stack_new");
}

#[test]
fn two_arguments_may_be_one_struct() {
    let shrink = "void stack_fit(struct stack *a, struct stack *b) { a->room = a->count; b->count = 0; }";
    Case::new(&STACK.replace("/* more */", shrink)).assert_proved().but_not_with(
        "a->room = a->count; b->count = 0;",
        "unsigned n = b->room; a->count = a->room = 0; b->count = n;",
    );
}

#[test]
fn a_struct_may_come_in_disguise() {
    Case::new(STACK)
        .but_not_adding("void on_timer(void *context) { ((struct stack *)context)->count = 99; }")
        .but_not_adding("void on_reset(void *context) { struct stack *s = context; memset(s, 1, sizeof *s - 1); }")
.but_not_adding("void all(struct stack **each, int n) { while (n--) each[n]->count = 99; }")
        .but_not_adding("struct app { int id; struct stack *s; }; void poke(struct app *a) { a->s->count = 99; }")
        .but_not_adding("struct stack *current; void poke(void) { current->count = 99; }")
        .but_not_adding("struct stack *find(void); void poke(void) { find()->count = 99; }")
        .but_not_adding("static struct stack *kept; void keep(struct stack *s) { kept = s; } void poke(void) { kept->count = 99; }")
        .but_not_adding("unsigned *stack_count(struct stack *s) { return &s->count; }")
        .but_not_adding("void fill(unsigned *); void stack_load(struct stack *s) { fill(&s->count); }")
        .but_not_adding("void stack_load(struct stack *s, const void *from) { memcpy(s, from, sizeof *s); }")
        .but_not_adding("void stack_aim(struct stack *s) { s->items = (int *)&s->count; }")
        .but_not_adding("struct stack *stack_any(void) { static int all[9]; static struct stack one = {all, 5, 1}; return &one; }");
}

#[test]
fn a_callback_may_see_a_struct_in_the_middle_of_a_change() {
    let more = "void stack_each(struct stack *s, void (*each)(void)) { unsigned room = s->room; /* in */ s->room = room; each(); }";
    Case::new(&STACK.replace("/* more */", more))
        .assert_proved()
        .but_not_with("/* in */", "s->room = 0; each(); s->count = 0;")
        .but_not_with("/* in */", "s->room = room + 9; each();");
}

const METER: &str = "
struct meter { uint8_t marks[4]; int level; };
int meter_init(struct meter *m, int level) {
    if (!m || level < 0 || level > 4) return -1;
    memset(m, 0, sizeof *m);
    m->level = level;
    return 0;
}
void meter_raise(struct meter *m, uint8_t mark) { if (m->level < 4) m->marks[m->level++] = mark; }
int meter_check(const struct meter *m) {
    if (m->level > 4) return 1; // dead
    return 0;
}
/* more */
";

#[test]
fn storage_holds_anything_before_its_initialiser() {
    expect![[r#"
        `m->level > 4` cannot hold in runs from `meter_check`, `meter_init` and `meter_raise`: `level` stays at most 4 in every `struct meter` (it is written only at lines 9, 10 and 13)
          assumes: callers make and change a `struct meter` only through the roots, and pass no part of one as a buffer
          assumes: after the program starts, callers call only `meter_check`, `meter_init` and `meter_raise`
          assumes: a struct that `meter_init` refuses and leaves untouched is all zeros, or is not used
          assumes: a null dereference does not happen
    "#]].assert_eq(&Case::new(METER).explanation());
    Case::new(METER)
        .but_not_with(
            "memset(m, 0, sizeof *m);\n    m->level = level;",
            "m->marks[0] = 0; if (level) m->level = level;",
        )
        .but_not_with("if (!m ||", "m->marks[0] = 0; if (")
        .but_not_with("m->level > 4)", "m->level == 0)");
}

#[test]
fn a_struct_that_was_refused_may_be_all_zeros() {
    let text = METER.replace("level < 0", "level < 1").replace("m->level > 4", "m->level == 0");
    Case::new(&text.replace("return -1", "level = 1").replace("!m || ", ""))
        .assert_proved()
        .but_not_with("level = 1", "return -1");
}

#[test]
fn a_struct_may_be_handed_over_through_a_pointer() {
    let text = "
        struct timer { int period; };
        int timer_make(struct timer **out, int period) {
            if (period <= 0) return -1;
            if (!(*out = malloc(sizeof **out))) return -2;
            (*out)->period = period;
            return 0;
        }
        int timer_ticks(struct timer *t, int time) {
            if (t->period == 0) return -1; // dead
            return time / t->period;
        }";
    Case::new(text).assert_proved().but_not_with("period <= 0", "period < 0");
}

#[test]
fn a_struct_may_be_returned_by_value() {
    let text = "
        typedef struct { int at, limit; /* more */ } counter;
        counter counter_make(int limit) { return (counter){0, limit < 1 ? 1 : limit}; }
        int counter_step(counter *c) {
            if (c->limit < 1) return -1; // dead
            return c->at < c->limit ? ++c->at : 0;
        }";
    for text in [text, &text.replace("/* more */", "char name[40];")] {
        Case::new(text).assert_proved().but_not_with("limit < 1 ? 1 : limit", "limit");
    }
}

#[test]
fn a_root_may_show_a_part_of_a_struct() {
    let more = "const uint8_t *meter_marks(const struct meter *m) { return m->marks; }";
    Case::new(&METER.replace("/* more */", more))
        .assert_proved()
        .but_not_with(more, "int *meter_level(struct meter *m) { return &m->level; }");
}

#[test]
fn a_loop_may_break_the_struct_that_it_works_on() {
    let more =
        "void meter_skip(struct meter *m, int n) { for (int i = 0; i < n; i++) m->level = i; m->level = 0; }";
    Case::new(&METER.replace("/* more */", more)).assert_proved().but_not_with("i; m->level = 0;", "i;");
}

#[test]
fn the_ends_of_a_list_are_null_together() {
    let text = "
        struct link { struct link *next; int value; };
        struct queue { struct link *head, *tail; };
        void queue_init(struct queue *q) { q->head = q->tail = NULL; }
        int queue_put(struct queue *q, int value) {
            struct link *link = calloc(1, sizeof *link);
            if (!link) return -1;
            link->value = value;
            if (!q->head) q->head = link;
            else if (!q->tail) return -2; // dead
            else q->tail->next = link;
            q->tail = link;
            return 0;
        }
        void queue_drop(struct queue *q) {
            struct link *first = q->head;
            if (!first) return;
            if (!(q->head = first->next)) q->tail = NULL;
            free(first);
        }";
    Case::new(text).assert_proved().but_not_with("if (!(q->head", "if ((q->head");
}

#[test]
fn the_structs_of_a_static_pool() {
    let text = "
        struct slot { int uses; };
        static struct slot slots[4];
        static unsigned lent;
        struct slot *slot_new(void) {
            if (lent == 4) return NULL;
            slots[lent].uses = 1;
            return &slots[lent++];
        }
        int slot_use(struct slot *s) {
            if (s->uses < 1) return -1; // dead
            return s->uses < 100 ? ++s->uses : 0;
        }
        /* more */";
    Case::new(text).assert_proved().but_not_adding("void forget(unsigned i) { slots[i % 4].uses = 0; }");
}

#[test]
fn the_members_that_are_the_callers_hold_anything() {
    Case::new(METER)
        .but_not_with("struct meter {", "// reachlens: caller-sets struct meter: level\nstruct meter {");
}
