HARNESS(chunks_in_order) { ANY(uint8_t, bytes, [12]); chunks_in_order(&(struct reader){bytes, bytes + 12}); }
STRING(keyword, 17)
HARNESS(span_of_five) { int cells[8]; ANY(size_t, n); klee_assume(n <= 8); span_of_five(cells, cells + n); }
UNARY(counted_down, unsigned)
UNARY(on_the_wave, double)
BUFFER(last_byte, uint8_t, 2)
UNARY(previous_row, int)
