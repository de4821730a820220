int read_sensor(int channel) { ANY(int, reading); return reading; }
int fill_block(unsigned char *block, size_t size) { klee_make_symbolic(block, size, "block"); ANY(int, status); return status; }
int printf(const char *format, ...) { return 0; }
int abs(int value) { return value < 0 ? -value : value; }

UNARY(volume, int)
UNARY(factorial_of_seven, unsigned char)
BINARY(variadic_sum, short, short)
HARNESS(sensor_spike) { sensor_spike(); }
HARNESS(boot_signature) { boot_signature(); }
HARNESS(port_ready) { ANY(int, id); port_ready(&(struct port){id, {read_sensor}}); }
STRING(command, 8)
UNARY(logged, int)
UNARY(temperature, double)
UNARY(absorbed, float)
