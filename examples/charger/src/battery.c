#include "battery.h"

#define EMPTY_MV 3000
#define FULL_MV 4200

uint8_t cell_percent(uint16_t millivolts) {
    if (millivolts <= EMPTY_MV) return 0;
    if (millivolts >= FULL_MV) return 100;
    return (millivolts - EMPTY_MV) * 100 / (FULL_MV - EMPTY_MV);
}

int32_t charge_delivered(const uint8_t *samples, uint32_t count) {
    int32_t total = 0;
    for (uint32_t i = 0; i < count; i++) {
        if (total > INT32_MAX - UINT8_MAX) return INT32_MAX;
        total += samples[i];
    }
    return total;
}
