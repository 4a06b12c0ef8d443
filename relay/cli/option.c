#include "relay/cli/option.h"

#include "relay/config/values.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

bool option_fits(const struct command *command, const char *option, const char *expected)
{
    if (expected)
        command_misused(command, "%s takes %s, not \"%s\"", option, expected, optarg);
    return !expected;
}

bool option_number(const struct command *command, const char *option, uint32_t least, uint32_t most,
                   uint32_t *number)
{
    char expected[64];
    snprintf(expected, sizeof expected, "a number from %" PRIu32 " to %" PRIu32, least, most);
    bool fits = !parse_number(optarg, number) && *number >= least && *number <= most;
    return option_fits(command, option, fits ? NULL : expected);
}

bool option_duration(const struct command *command, const char *option, const char *least,
                     const char *most, uint64_t *duration_us)
{
    char expected[64];
    uint64_t least_us = 0, most_us = 0;
    parse_duration(least, &least_us);
    parse_duration(most, &most_us);
    snprintf(expected, sizeof expected, "a duration from %s to %s", least, most);
    return option_fits(command, option, parse_duration(optarg, duration_us)) &&
           option_fits(command, option,
                       *duration_us >= least_us && *duration_us <= most_us ? NULL : expected);
}

bool option_share(const struct command *command, const char *option, double *share)
{
    uint64_t millionths = 0;
    const char *unit = parse_millionths(optarg, &millionths);
    *share = (double)millionths / 1e8;
    bool fits = unit && *share <= 1 && (!strcmp(unit, "%") || (!*unit && !millionths));
    return option_fits(command, option, fits ? NULL : "a share from 0% to 100%, such as 20%");
}

static bool add_number(const struct command *command, const char *option, uint32_t number,
                       struct number_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->numbers[i] == number)
            return !command_misused(command, "%s names %" PRIu32 " twice", option, number);
    if (list->count == list->capacity)
        return !command_misused(command, "%s takes at most %zu numbers", option, list->capacity);
    list->numbers[list->count++] = number;
    return true;
}

bool option_list(const struct command *command, const char *option, const char *text,
                 struct address_range allowed, struct number_list *list)
{
    do {
        char word[64];
        struct address_range range;
        text += strspn(text, " ");
        size_t size = strcspn(text, ",");
        snprintf(word, sizeof word, "%.*s", (int)size, text);
        text += size;
        const char *expected = parse_address_range(word, &range);
        if (expected)
            return !command_misused(command, "%s takes %s, not \"%s\"", option, expected, word);
        if (range.first < allowed.first || range.last > allowed.last)
            return !command_misused(command, "%s takes %" PRIu32 " to %" PRIu32 " here, not \"%s\"",
                                    option, allowed.first, allowed.last, word);
        for (uint64_t number = range.first; number <= range.last; number++)
            if (!add_number(command, option, (uint32_t)number, list))
                return false;
    } while (*text++);
    return true;
}
