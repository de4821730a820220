//! Managed structs.

use expect_test::expect;

use crate::support::described;

#[test]
fn roots_create_use_and_destroy_heap_objects() {
    let text = r#"
typedef struct text { char *bytes; size_t length; } text;
static void *(*allocate)(size_t) = malloc;
static void (*deallocate)(void *) = free;
static text *blank(void) { return allocate(sizeof(text)); }
text *text_parse(void) { return blank(); }
int text_open(text **out) { *out = blank(); return 0; }
void text_delete_last(text *t) { t->length--; }
char *text_print(const text *t) { return strdup(t->bytes); }
char *text_rename(text *t) { return t->bytes = strdup("a"); }
void text_close(text *t) { free(t->bytes); t->bytes = 0; }
void text_drop(text *t) { deallocate(t); }
void give_back(void *block) { deallocate(block); }"#;
    expect![[r#"
        text *text_parse(void)
            result: a managed `text`
        int text_open(text **out)
            `out`: a place that receives a managed `text`
        void text_delete_last(text *t)
            `t`: a managed `text`
        char *text_print(const text *t)
            `t`: a managed `text`
            result: memory that the caller frees
        char *text_rename(text *t)
            `t`: a managed `text`
        void text_close(text *t)
            `t`: a managed `text`
        void text_drop(text *t)
            `t`: a managed `text` that the call destroys
        void give_back(void *block)
            `block`: memory from an earlier call, which this one frees

        managed text
            comes from: text_parse, text_open
            destroyed by: text_drop
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn roots_initialise_the_storage_of_the_caller() {
    let text = "
struct ring { uint8_t *slots; size_t size, head; int mode; };
static void blank(struct ring *r) { memset(r, 0, sizeof *r); }
void ring_init(struct ring *r, uint8_t *storage, size_t size) { blank(r); r->slots = storage; r->size = size; }
void ring_reset(struct ring *r) { r->head = 0; }
void ring_start(struct ring *r) { r->mode = 1; }
size_t ring_free(struct ring *r) { return r->size - r->head; }
void ring_push(struct ring *r, int v) { r->slots[r->head] = v; r->head = (r->head + 1) % r->size; }
struct rng { unsigned state; };
void rng_seed(struct rng *g, unsigned seed) { g->state = seed | 1; }
unsigned rng_next(struct rng *g) { return g->state *= 3; }";
    expect![[r#"
        void ring_init(struct ring *r, uint8_t *storage, size_t size)
            `r`: storage that becomes a managed `struct ring`
            `storage`: room for `size` bytes
            `size`: the length of `storage`
        void ring_reset(struct ring *r)
            `r`: a managed `struct ring`
        void ring_start(struct ring *r)
            `r`: a managed `struct ring`
        size_t ring_free(struct ring *r)
            `r`: a managed `struct ring`
        void ring_push(struct ring *r, int v)
            `r`: a managed `struct ring`
            `v`: a number
        void rng_seed(struct rng *g, unsigned int seed)
            `g`: storage that becomes a managed `struct rng`
            `seed`: a pattern of bits
        unsigned int rng_next(struct rng *g)
            `g`: a managed `struct rng`

        managed struct ring
            comes from: ring_init

        managed struct rng
            comes from: rng_seed
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn one_type_may_be_several_kinds() {
    let text = "
typedef struct { const uint8_t *next_in; unsigned avail_in; long total; void *state; } stream;
struct packer { int level, more; };
struct unpacker { int mode, more; };
int packInit(stream *s, int size) {
    if (size != sizeof *s) return 1;
    s->total = 0; s->state = calloc(1, sizeof(struct packer));
    return 0;
}
int packCopy(stream *dest, stream *source) { *dest = *source; dest->state = malloc(8); return 0; }
int packReset(stream *s) { ((struct packer *)s->state)->level = 0; s->total = 0; return 0; }
int packEnd(stream *s) { free(s->state); s->state = 0; return 0; }
int unpackInit(stream *s) { s->total = 0; s->state = calloc(1, sizeof(struct unpacker)); return 0; }
int unpack(stream *s) {
    struct unpacker *u = s->state;
    for (; s->avail_in; s->avail_in--) u->mode += *s->next_in++, s->total++;
    return 0;
}
int mode_of(stream *s) { return ((struct unpacker *)s->state)->mode; }
int unpackEnd(stream *s) { free(s->state); s->state = 0; return 0; }";
    expect![[r#"
        int packInit(stream *s, int size)
            `s`: storage that becomes a managed `stream` (the kind of `packInit`)
            `size`: always 32
        int packCopy(stream *dest, stream *source)
            `dest`: storage that becomes a managed `stream` (the kind of `packInit`)
            `source`: a managed `stream` (the kind of `packInit`)
        int packReset(stream *s)
            `s`: a managed `stream` (the kind of `packInit`)
        int packEnd(stream *s)
            `s`: a managed `stream` (the kind of `packInit`) that the call destroys
        int unpackInit(stream *s)
            `s`: storage that becomes a managed `stream` (the kind of `unpackInit`)
        int unpack(stream *s)
            `s`: a managed `stream` (the kind of `unpackInit`)
        int mode_of(stream *s)
            `s`: a managed `stream` (the kind of `unpackInit`)
        int unpackEnd(stream *s)
            `s`: a managed `stream` (the kind of `unpackInit`) that the call destroys

        managed stream
            comes from: packInit
            destroyed by: packEnd

        managed stream
            comes from: unpackInit
            destroyed by: unpackEnd
            the caller sets `next_in`: a buffer of `avail_in` bytes
            the caller sets `avail_in`: the length of `next_in`
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn the_caller_sets_configuration_and_never_state() {
    let text = "
typedef struct { unsigned baud; } Settings;
typedef struct { Settings Init; int channel, is_ready, State; uint8_t *TxBuffer; unsigned TxCount; } Handle;
int Port_Init(Handle *h) { if (h->is_ready || !h->Init.baud) return 1; h->is_ready = h->State = 1; return 0; }
int Port_Send(Handle *h, uint8_t *data, unsigned size) {
    if (h->State != 1 || h->channel > 3) return 1;
    h->TxBuffer = data, h->TxCount = size, h->State = 2;
    return 0;
}
int Port_Next(Handle *h) { return h->TxCount ? (h->TxCount--, *h->TxBuffer++) : -1; }
void Port_DeInit(Handle *h) { h->is_ready = h->State = 0; }";
    expect![[r#"
        int Port_Init(Handle *h)
            `h`: storage that becomes a managed `Handle`
        int Port_Send(Handle *h, uint8_t *data, unsigned int size)
            `h`: a managed `Handle`
            `data`: a buffer of `size` bytes
            `size`: the length of `data`
        int Port_Next(Handle *h)
            `h`: a managed `Handle`
        void Port_DeInit(Handle *h)
            `h`: a managed `Handle` that the call destroys

        managed Handle
            comes from: Port_Init
            destroyed by: Port_DeInit
            the caller sets `Init`: a struct that the caller fills
            the caller sets `channel`: a number
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn handles_and_opaque_structs_are_managed() {
    let text = "
struct timer { int ticks, limit; };
void *timer_new(void) { struct timer *t = malloc(sizeof *t); t->ticks = 0; return t; }
int timer_tick(void *handle) { return ((struct timer *)handle)->ticks++; }
typedef char *rope;
rope rope_new(void) { return (char *)calloc(1, 9) + 1; }
int rope_length(rope r) { return r[-1]; }
struct device;
int poke(struct device *);
int use(struct device *d) { return poke(d); }";
    expect![[r#"
        void *timer_new(void)
            result: a managed `struct timer`
        int timer_tick(void *handle)
            `handle`: a managed `struct timer`
        rope rope_new(void)
            result: a managed `rope`
        int rope_length(rope r)
            `r`: a managed `rope`
        int use(struct device *d)
            `d`: a managed `struct device`

        managed struct timer
            comes from: timer_new

        managed rope
            comes from: rope_new

        managed struct device
            comes from no root, so no scenario can pass one
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn steps_and_values_are_not_taken_for_initialisers() {
    let text = "
struct timer { unsigned due; int is_armed, period; };
void timer_init(struct timer *t, int period) { t->is_armed = 0; t->period = period; }
void timer_start(struct timer *t, unsigned due) { t->due = due; t->is_armed = 1; }
typedef struct { int x, y; } point;
void point_zero(point *p) { p->x = p->y = 0; }
void point_move(point *p, point by) { p->x += by.x; p->y += by.y; }
typedef struct { volatile uint32_t CR, SR; } Port;
void Port_Init(Port *port) { port->CR = 1; }
int Port_Poll(Port *port) { return port->SR; }
struct vector { int *items; size_t count; };
void vector_add(struct vector *v) { v->items = realloc(v->items, ++v->count * sizeof(int)); }";
    expect![[r#"
        void timer_init(struct timer *t, int period)
            `t`: storage that becomes a managed `struct timer`
            `period`: a number
        void timer_start(struct timer *t, unsigned int due)
            `t`: a managed `struct timer`
            `due`: a number
        void point_zero(point *p)
            `p`: a place for a result
        void point_move(point *p, point by)
            `p`: a pointer to a struct that the caller fills
            `by`: a struct that the caller fills
        void Port_Init(Port *port)
            `port`: a place for a result
        int Port_Poll(Port *port)
            `port`: a pointer to a struct that the caller fills
        void vector_add(struct vector *v)
            `v`: a pointer to a struct that the caller fills

        managed struct timer
            comes from: timer_init
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn objects_come_from_pools_lists_and_mounts() {
    let text = "
static struct slot { int is_used; } pool[2];
struct slot *slot_acquire(void) { return &pool[pool[0].is_used]; }
void slot_release(struct slot *s) { s->is_used = 0; }
struct node { struct node *next; };
void list_push(struct node **head) { struct node *n = malloc(sizeof *n); n->next = *head; *head = n; }
int list_length(const struct node *n) { return n ? 1 + list_length(n->next) : 0; }
struct disk { struct { char *bytes; } cache; int blocks; };
static void prepare(struct disk *d) { d->cache.bytes = malloc(8); d->blocks = 0; }
void disk_mount(struct disk *d) { prepare(d); }
void disk_done(struct disk *d) { free(d->cache.bytes); }
void disk_format(struct disk *d) { prepare(d); disk_done(d); }";
    expect![[r#"
        struct slot *slot_acquire(void)
            result: a managed `struct slot`
        void slot_release(struct slot *s)
            `s`: a managed `struct slot` that the call destroys
        void list_push(struct node **head)
            `head`: a place that receives a managed `struct node`
        int list_length(const struct node *n)
            `n`: a managed `struct node`, or null
        void disk_mount(struct disk *d)
            `d`: storage that becomes a managed `struct disk`
        void disk_done(struct disk *d)
            `d`: a managed `struct disk` that the call destroys
        void disk_format(struct disk *d)
            `d`: a place for a result

        managed struct slot
            comes from: slot_acquire
            destroyed by: slot_release

        managed struct node
            comes from: list_push

        managed struct disk
            comes from: disk_mount
            destroyed by: disk_done
    "#]]
    .assert_eq(&described(text));
}
