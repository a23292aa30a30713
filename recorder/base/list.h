/* A growing list of pointers. All zero is the empty list, and its memory lasts for one run. */
#ifndef EDP_LIST_H
#define EDP_LIST_H

#include "base/storage.h"

struct list {
    void **items;
    size_t count, capacity;
};

static inline void list_insert(struct list *list, size_t at, void *item) {
    if (list->count == list->capacity) {
        list->capacity = list->capacity ? 2 * list->capacity : 4;
        void **grown = edp_alloc(list->capacity * sizeof *grown);
        for (size_t each = 0; each < list->count; each++) grown[each] = list->items[each];
        list->items = grown;
    }
    for (size_t each = list->count++; each > at; each--) list->items[each] = list->items[each - 1];
    list->items[at] = item;
}

static inline void list_push(struct list *list, void *item) { list_insert(list, list->count, item); }

/* The item's place, or the list's length. */
static inline size_t list_find(const struct list *list, const void *item) {
    size_t at = 0;
    while (at < list->count && list->items[at] != item) at++;
    return at;
}

static inline bool list_has(const struct list *list, const void *item) { return list_find(list, item) < list->count; }

static inline void list_add(struct list *list, void *item) {
    if (!list_has(list, item)) list_push(list, item);
}

static inline void *list_take(struct list *list, size_t at) {
    void *item = list->items[at];
    for (list->count--; at < list->count; at++) list->items[at] = list->items[at + 1];
    return item;
}

static inline void list_remove(struct list *list, const void *item) {
    size_t at = list_find(list, item);
    if (at < list->count) list_take(list, at);
}

/* Leaves the list empty. */
static inline struct list list_move(struct list *list) {
    struct list moved = *list;
    *list = (struct list){0};
    return moved;
}

static inline struct list list_copy(const struct list *list) {
    struct list copy = {0};
    for (size_t at = 0; at < list->count; at++) list_push(&copy, list->items[at]);
    return copy;
}

#define EACH(type, name, list) \
    for (type **name##_at = (type **)(list).items, *name; \
         name##_at && name##_at < (type **)(list).items + (list).count && (name = *name##_at, true); name##_at++)

#endif
