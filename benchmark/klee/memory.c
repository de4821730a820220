/* KLEE makes no objects by itself, so each harness offers the shapes that the markers need. */
HARNESS(optional_out) { ANY(long, out); ANY(char, given); optional_out(given ? &out : NULL); }
HARNESS(same_cell) { int a, b; ANY(char, same); same_cell(&a, same ? &a : &b); }

HARNESS(third_key) {
    ANY(struct node, list, [3]);
    for (int i = 0; i < 3; i++) list[i].next = i < 2 ? &list[i + 1] : NULL;
    third_key(list);
}

HARNESS(ring_of_two) {
    struct node a, b;
    ANY(char, closed);
    a.next = &b;
    b.next = closed ? &a : NULL;
    ring_of_two(&a);
}

UNARY(bit_fields, struct header)
UNARY(table_lookup, unsigned)
HARNESS(global_mode) { klee_make_symbolic(&mode, sizeof mode, "mode"); global_mode(); }
BUFFER(frame_type, uint8_t, 16)
HARNESS(grid_corner) { ANY(int, grid, [3][5]); grid_corner(grid); }
HARNESS(opaque_handle) { ANY(char, given); opaque_handle(given ? (struct session *)&given : NULL); }
UNARY(sized_scratch, size_t)
