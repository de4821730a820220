/* Reads records of the form: a tag, a length, and that many bytes, which a checksum follows. */
#include <stddef.h>
#include <stdint.h>

int record_checksum(const uint8_t *data, size_t size) {
    if (size < 2 || data[0] != 0x30) return -1;
    if (data[1] > size - 2) return -1;
    return data[2 + data[1]];
}
