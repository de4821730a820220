//! Strings, buffers, null pointers and the structs that a caller fills.

use expect_test::expect;

use crate::support::described;

#[test]
fn strings_end_at_their_nul() {
    let text = "
size_t length(const char *s) { return strlen(s); }
int count(const unsigned char *s) { int n = 0; while (*s++) n++; return n; }
void upper(char *s) { for (; *s; s++) *s &= ~32; }
void greet(char *out, const char *name) { strcpy(out, name); }
int check(const char *version, int stream_size) { return version[0] == '1' && stream_size == 112; }
int lookup(const char *key, size_t size) { return strlen(key) > 3 && size > 9; }
int longest(const char *const *words, int count) {
    size_t most = 0;
    for (int i = 0; i < count; i++) if (strlen(words[i]) > most) most = strlen(words[i]);
    return most;
}";
    expect![[r#"
        size_t length(const char *s)
            `s`: a string
        int count(const unsigned char *s)
            `s`: a string
        void upper(char *s)
            `s`: a string
        void greet(char *out, const char *name)
            `out`: room for an unknown number of bytes
            `name`: a string
        int check(const char *version, int stream_size)
            `version`: a string
            `stream_size`: a number
        int lookup(const char *key, size_t size)
            `key`: a string
            `size`: a number
        int longest(const char *const *words, int count)
            `words`: a buffer of `count` elements, each a string
            `count`: the length of `words`
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn buffers_go_with_their_lengths() {
    let text = "
int sum(int k, const int *v) { int s = 0; for (int i = 0; i < k; i++) s += v[i]; return s; }
void mix(uint8_t *a, const uint8_t *b, unsigned todo) { while (todo--) *a++ ^= *b++; }
void copy(uint32_t *to, const uint32_t *from, size_t amount) { memcpy(to, from, amount); }
int pack(uint8_t *dest, size_t *destLen, const uint8_t *source, size_t sourceLen) {
    if (*destLen < sourceLen) return -1;
    memcpy(dest, source, *destLen = sourceLen);
    return 0;
}
void wipe(void *items, size_t size, size_t count) { memset(items, 0, size * count); }
int header(const uint8_t *p, size_t len) { return len >= 2 && p[0] == p[1]; }
int scan(const char *js, size_t len) { size_t i = 0; while (i < len && js[i]) i++; return i; }
int at(const int *v, int index) { return v[index]; }
void total(const int *v, size_t n, long *result) { *result = n ? v[n - 1] : 0; }";
    expect![[r#"
        int sum(int k, const int *v)
            `k`: the length of `v`
            `v`: a buffer of `k` elements
        void mix(uint8_t *a, const uint8_t *b, unsigned int todo)
            `a`: a buffer of `todo` bytes
            `b`: a buffer of `todo` bytes
            `todo`: the length of `a` and `b`
        void copy(uint32_t *to, const uint32_t *from, size_t amount)
            `to`: room for `amount` bytes
            `from`: a buffer of `amount` bytes
            `amount`: the length of `to` and `from`
        int pack(uint8_t *dest, size_t *destLen, const uint8_t *source, size_t sourceLen)
            `dest`: room for `destLen` bytes
            `destLen`: a pointer to the length of `dest`
            `source`: a buffer of `sourceLen` bytes
            `sourceLen`: the length of `source`
        void wipe(void *items, size_t size, size_t count)
            `items`: room for `count` bytes
            `size`: always 1
            `count`: the length of `items`
        int header(const uint8_t *p, size_t len)
            `p`: a buffer of `len` bytes
            `len`: the length of `p`
        int scan(const char *js, size_t len)
            `js`: a buffer of `len` bytes
            `len`: the length of `js`
        int at(const int *v, int index)
            `v`: a buffer of an unknown number of elements
            `index`: a number
        void total(const int *v, size_t n, long *result)
            `v`: a buffer of `n` elements
            `n`: the length of `v`
            `result`: a place for a result
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn constant_extents_come_from_types_and_accesses() {
    let text = "
static uint32_t word(const uint8_t *p) { return p[0] | p[1] << 8 | p[2] << 16; }
uint32_t second(const uint8_t *p) { return word(p + 4); }
int declared(const int v[static 3]) { return v[0]; }
void block(uint8_t *state) { for (int i = 0; i < 16; i++) state[i] ^= 1; }
void parse(const char *text, const char **end) { *end = text + 1; }
int span(const char *begin, const char *end) { return end - begin; }";
    expect![[r#"
        uint32_t second(const uint8_t *p)
            `p`: a buffer of 7 bytes
        int declared(const int v[3])
            `v`: a buffer of 3 elements
        void block(uint8_t *state)
            `state`: a buffer of 16 bytes
        void parse(const char *text, const char **end)
            `text`: a string
            `end`: a place for a result
        int span(const char *begin, const char *end)
            `begin`: a buffer that ends at `end`
            `end`: the end of `begin`
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn a_pointer_is_null_only_where_it_is_tested() {
    let text = "
static int is_bad(const int *p) { return !p || *p < 0; }
static int fetch(const int *p) { return *p; }
int tested(const int *p) { return p ? *p : 0; }
int through_callee(const int *p) { if (is_bad(p)) return -1; return *p; }
int asserted(const int *p) { assert(p != NULL); return 1; }
int hangs(const int *p) { if (!p) for (;;) {} return *p; }
int too_late(const int *p) { int v = fetch(p); return p ? v : 0; }
int ignored(const int *p) { is_bad(p); return *p; }";
    expect![[r#"
        int tested(const int *p)
            `p`: a pointer to a number, or null
        int through_callee(const int *p)
            `p`: a pointer to a number, or null
        int asserted(const int *p)
            `p`: a pointer to a number
        int hangs(const int *p)
            `p`: a pointer to a number
        int too_late(const int *p)
            `p`: a pointer to a number
        int ignored(const int *p)
            `p`: a pointer to a number
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn a_caller_fills_a_struct_that_no_root_makes() {
    let text = "
struct packet { const uint8_t *data; size_t length; const char *label; void (*done)(void *); void *user; };
int send(const struct packet *p) {
    int sum = p->label ? strlen(p->label) : 0;
    for (size_t i = 0; i < p->length; i++) sum += p->data[i];
    p->done(p->user);
    return sum;
}
struct time { int hour, minute; };
void get_time(struct time *t) { t->hour = t->minute = 1; }
int is_noon(const struct time *t) { return t->hour == 12 && t->minute == 0; }
struct link { int value; struct link *next; };
int last(const struct link *l) { while (l->next) l = l->next; return l->value; }";
    expect![[r#"
        int send(const struct packet *p)
            `p`: a pointer to a struct that the caller fills (`data` is a buffer of `length` bytes; `label` is a string, or null; `done` is a callback)
        void get_time(struct time *t)
            `t`: a place for a result
        int is_noon(const struct time *t)
            `t`: a pointer to a struct that the caller fills
        int last(const struct link *l)
            `l`: a pointer to a struct that the caller fills (`next` is a pointer to a struct that the caller fills, or null)
    "#]].assert_eq(&described(text));
}

#[test]
fn hooks_and_streams_get_real_things() {
    let text = "
struct hooks { void *(*allocate)(size_t); void (*deallocate)(void *); };
void with_hooks(const struct hooks *h) { h->deallocate(h->allocate(1)); free(malloc(1)); }
void odd(void *(*zalloc)(void *, int, int)) { if (zalloc) zalloc(0, 1, 1); }
void each(void (*free_value)(void *), void *context) { free_value(context); }
void relay(FILE *a, FILE *b) { fputc(fgetc(a), b); }";
    expect![[r#"
        void with_hooks(const struct hooks *h)
            `h`: a pointer to a struct that the caller fills (`allocate` is `malloc`; `deallocate` is `free`)
        void odd(void *(*zalloc)(void *, int, int))
            `zalloc`: null
        void each(void (*free_value)(void *), void *context)
            `free_value`: a callback
            `context`: null
        void relay(FILE *a, FILE *b)
            `a`: `stdin`
            `b`: `stdout`
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn an_integer_beside_a_pointer_need_not_be_its_length() {
    let text = "
void hex(const uint8_t *in, size_t n, char *out) { for (size_t i = 0; i < n; i++) out[2 * i + 1] = in[i]; }
void append(char *to, const char *text, size_t size) { strncpy(to, text, size); }
int search(const int *v, int lo, int hi) { while (lo < hi && v[lo]) lo++; return lo; }
int sum(const uint8_t *pixels, int w, int h) { int s = 0; for (int i = 0; i < w * h; i++) s += pixels[i]; return s; }";
    expect![[r#"
        void hex(const uint8_t *in, size_t n, char *out)
            `in`: a buffer of `n` bytes
            `n`: the length of `in`
            `out`: room for an unknown number of bytes
        void append(char *to, const char *text, size_t size)
            `to`: room for `size` bytes
            `text`: a string
            `size`: the length of `to`
        int search(const int *v, int lo, int hi)
            `v`: a buffer of an unknown number of elements
            `lo`: a number
            `hi`: a number
        int sum(const uint8_t *pixels, int w, int h)
            `pixels`: a buffer of an unknown number of bytes
            `w`: a number
            `h`: a number
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn a_buffer_that_a_helper_might_replace_is_still_the_callers() {
    let text = "
struct sink { char *bytes; size_t room; int may_grow; };
static void put(struct sink *s) { if (s->may_grow) s->bytes = realloc(s->bytes, ++s->room); s->bytes[s->room - 1] = 0; }
void print(char *buffer, int length) { struct sink s = {buffer, length, 0}; put(&s); }";
    expect![[r#"
        void print(char *buffer, int length)
            `buffer`: room for `length` bytes
            `length`: the length of `buffer`
    "#]]
    .assert_eq(&described(text));
}
