#ifndef BATTERY_H
#define BATTERY_H

#include <stdint.h>

#define LOG_SIZE 3600

/* How full a cell is, from 0 to 100. */
uint8_t cell_percent(uint16_t millivolts);

/* Adds up a log of current samples. The sum saturates. A log has at most LOG_SIZE samples. */
int32_t charge_delivered(const uint8_t *samples, uint32_t count);

#endif
