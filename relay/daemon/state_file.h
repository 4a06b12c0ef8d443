/* The state file: where each peer was last heard from. It is text:
 *
 *     farwire-state 1
 *     peer ID LINK HOST PORT SCOPE LOCAL-HOST
 *
 * A reader skips lines that it does not understand, and words beyond those that it knows. */
#pragma once

#include "relay/config/config.h"

struct address_entry {
    uint16_t peer_id;
    char link[CONFIG_NAME_SIZE];
    struct link_address address;
};

/* Sorted. The holder frees `items`. */
struct address_book {
    struct address_entry *items;
    size_t count;
};

void address_book_sort(struct address_book *book);
const struct address_entry *address_book_find(const struct address_book *book, uint16_t peer_id,
                                              const char *link);
bool address_book_equal(const struct address_book *one, const struct address_book *other);

/* Whatever can be understood; nothing when the file is missing or is something else. */
struct address_book state_file_read(const char *path);
/* Replaces the file atomically and durably, and so may block. Returns 0 or an errno value. */
int state_file_write(const char *path, const struct address_book *book);
