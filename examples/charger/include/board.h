/* The hardware layer. Each board has its own implementation, outside this project. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>

int board_temperature(void); /* of the pack, in degrees Celsius */
void board_set_charging(bool on);

#endif
