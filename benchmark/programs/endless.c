/* Outcomes that no search decides, which keep a worker busy in different ways. */
#include <stdint.h>

int factors(uint64_t a, uint64_t b) {
    if ((unsigned __int128)a * b == (unsigned __int128)0xD3A5F1C97B2E8465 * 0xB7E151628AED2A93) return 1;
    return 0;
}

int preimage(uint64_t seed, unsigned rounds) {
    for (unsigned i = 0; i < rounds % 4096 + 64; i++) seed = (seed ^ seed >> 29) * (seed | 1) + i;
    if (seed == 0x243F6A8885A308D3) return 1;
    return 0;
}

int orbit(double x) {
    for (int i = 0; i < 200; i++) x = 3.99 * x * (1 - x);
    if (x == 0.123456789) return 1;
    return 0;
}
