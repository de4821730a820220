/* qsort and bsearch. A run makes the very comparisons that a sanitized build makes, because they decide
 * the comparator's coverage and the order of equal elements. C fixes neither, so a proof assumes neither. */
#include "model.h"

typedef int comparator(const void *, const void *);

/* With `indirect`, the elements are pointers to what is compared. */
static void merge_sort(char *base, size_t count, size_t size, comparator *compare, int indirect, char *spare) {
    if (count < 2) return;
    size_t half = count / 2, left = 0, right = half, merged = 0;
    merge_sort(base, half, size, compare, indirect, spare);
    merge_sort(base + half * size, count - half, size, compare, indirect, spare);
    while (left < half && right < count) {
        char *a = base + left * size, *b = base + right * size;
        int order = indirect ? compare(*(char **)a, *(char **)b) : compare(a, b);
        size_t next = order <= 0 ? left++ : right++;
        __builtin_memcpy(spare + merged++ * size, base + next * size, size);
    }
    __builtin_memcpy(spare + merged * size, base + left * size, (half - left) * size);
    __builtin_memcpy(base, spare, right * size);
}

void qsort(void *elements, size_t count, size_t size, comparator *compare) {
    char *base = elements;
    NOT_NULL(base);
    NOT_NULL(compare);
    if (POSSIBLY()) __reachlens_unsupported("the order in which qsort compares");
    size_t total;
    AVOID(__builtin_mul_overflow(count, size, &total) | (size == 0));
    __reachlens_access(base, total);
    if (count < 2) return;

    /* AddressSanitizer first tries the comparator on each pair of neighbours. */
    for (size_t i = 1; i < count; i++) compare(base + (i - 1) * size, base + i * size);

    char *spare = __builtin_alloca(total);
    if (size <= 32) {
        merge_sort(base, count, size, compare, 0, spare);
        return;
    }
    /* glibc leaves large elements in place until their order is known. */
    char **order = __builtin_alloca(count * sizeof *order);
    for (size_t i = 0; i < count; i++) order[i] = base + i * size;
    merge_sort((char *)order, count, sizeof *order, compare, 1, spare);
    for (size_t i = 0; i < count; i++) __builtin_memcpy(spare + i * size, order[i], size);
    __builtin_memcpy(base, spare, total);
}

void *bsearch(const void *key, const void *base, size_t count, size_t size, comparator *compare) {
    NOT_NULL(base);
    NOT_NULL(compare);
    AVOID(key == NULL);
    if (POSSIBLY()) __reachlens_unsupported("the order in which bsearch compares");
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        char *element = (char *)base + middle * size;
        int order = compare(key, element);
        if (order == 0) return element;
        if (order < 0) high = middle;
        else low = middle + 1;
    }
    return NULL;
}
