/* Readers of option values. Each function that returns false has complained. */
#pragma once

#include "relay/cli/command.h"
#include "relay/config/config.h"

#include <getopt.h>

/* These read `optarg`, the value of the option that is named. */
bool option_fits(const struct command *command, const char *option, const char *expected);
bool option_number(const struct command *command, const char *option, uint32_t least, uint32_t most,
                   uint32_t *number);
/* The limits are durations as a user would write them. */
bool option_duration(const struct command *command, const char *option, const char *least,
                     const char *most, uint64_t *duration_us);
bool option_share(const struct command *command, const char *option, double *share);

struct number_list {
    uint32_t *numbers;
    size_t capacity, count;
};

/* Such as "1-9,200". No number may come twice, or lie outside `allowed`. */
bool option_list(const struct command *command, const char *option, const char *text,
                 struct address_range allowed, struct number_list *list);
