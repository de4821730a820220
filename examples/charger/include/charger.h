#ifndef CHARGER_H
#define CHARGER_H

#include <stdint.h>

enum charger_state { IDLE, CHARGING, COOLING, SHUT_DOWN };

struct charger {
    enum charger_state state;
    uint8_t limit; /* Charging stops at this percentage. */
};

/* Obeys a line from the serial console: "stop", or "limit N". Returns 0, or -1 for a bad line. */
int charger_command(struct charger *c, const char *line);

/* Call once a second. */
void charger_step(struct charger *c, uint16_t millivolts);

#endif
