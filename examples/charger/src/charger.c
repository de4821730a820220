#include "charger.h"

#include <stdlib.h>
#include <string.h>

#include "battery.h"
#include "board.h"

int charger_command(struct charger *c, const char *line) {
    if (strcmp(line, "stop") == 0) {
        c->state = IDLE;
        return 0;
    }
    if (strncmp(line, "limit ", 6) == 0) {
        long limit = strtol(line + 6, NULL, 10);
        if (limit < 50 || limit > 100) return -1;
        c->limit = limit;
        return 0;
    }
    return -1;
}

void charger_step(struct charger *c, uint16_t millivolts) {
    if (c->state == SHUT_DOWN) return;

    int temperature = board_temperature();
    if (temperature > 45) {
        c->state = COOLING;
    } else if (temperature > 60) {
        c->state = SHUT_DOWN;
    } else if (cell_percent(millivolts) < c->limit) {
        c->state = CHARGING;
    } else {
        c->state = IDLE;
    }
    board_set_charging(c->state == CHARGING);
}
