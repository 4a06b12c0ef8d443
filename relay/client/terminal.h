/* Standard input as a console's source, on a loop. A terminal is made raw, so that Ctrl-C goes to
 * the equipment too, and Ctrl-] ends the input. A pipe or a file is read to its end. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct loop;
struct terminal;

struct terminal_handler {
    void *user;
    void (*input)(void *user, const uint8_t *bytes, size_t size);
    void (*ended)(void *user, bool by_key);
};

struct terminal *terminal_new(struct loop *loop,
                              const struct terminal_handler *handler); /* or NULL */
void terminal_free(struct terminal *terminal); /* restores its mode; NULL is allowed */
/* Keystrokes are read all the same, so that Ctrl-] always works. */
void terminal_pause(struct terminal *terminal, bool paused);
