/* A small controller with three slips. Try: reachlens check examples/thermostat.c */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum mode { MODE_OFF, MODE_HEAT, MODE_COOL, MODE_ALARM };

struct thermostat {
    enum mode mode;
    int16_t target;
    uint8_t faults;
};

int read_sensor(int channel);

enum mode choose_mode(int temperature, int16_t target) {
    if (temperature < target - 2) return MODE_HEAT;
    if (temperature > target + 2) return MODE_COOL;
    if (temperature > target + 40) return MODE_ALARM;
    return MODE_OFF;
}

int sensor_is_stuck(struct thermostat *t) {
    int first = read_sensor(0);
    int second = read_sensor(0);
    if (first == second && first > 900) t->faults++;
    return t->faults > 3;
}

int apply_command(struct thermostat *t, const char *line) {
    enum mode before = t->mode;
    if (t == NULL) return -1;
    if (strcmp(line, "off") == 0) t->mode = MODE_OFF;
    return t->mode != before;
}

int frame_is_valid(const uint8_t *frame, size_t length) {
    unsigned check = 0;
    for (size_t i = 0; i < length; i++) check ^= frame[i] & 0x0F;
    if (check == 0x5A) return 1;
    return 0;
}
