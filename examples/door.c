/* A keypad lock. Try: reachlens reach examples/door.c:9 --scope public */
static enum { SHUT, ONE, TWO, OPEN } door;
static int misses;

int door_key(int key) {
    static const int code[] = {4711, 7, 1999};
    if (misses > 3) return -2;
    if (misses == 3) return -1;
    if (door == OPEN) return 1;
    if (key == code[door]) door++;
    else door = SHUT, misses++;
    return 0;
}
