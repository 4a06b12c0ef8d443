#include "relay/commissioning/arguments.h"

#include "relay/config/spelling.h"
#include "relay/config/values.h"
#include "relay/report/text.h"

#include <inttypes.h>
#include <string.h>

enum { USUAL_WAIT_US = 2000000, LISTENER_WAIT_US = 10000000 };

bool argument_fits(const struct command *command, const char *option, const char *expected)
{
    if (expected)
        command_misused(command, "%s takes %s, not \"%s\"", option, expected, optarg);
    return !expected;
}

bool argument_number(const struct command *command, const char *option, uint32_t least,
                     uint32_t most, uint32_t *number)
{
    char expected[64];
    snprintf(expected, sizeof expected, "a number from %" PRIu32 " to %" PRIu32, least, most);
    bool fits = !parse_number(optarg, number) && *number >= least && *number <= most;
    return argument_fits(command, option, fits ? NULL : expected);
}

bool argument_duration(const struct command *command, const char *option, const char *least,
                       const char *most, uint64_t *duration_us)
{
    char expected[64];
    uint64_t least_us = 0, most_us = 0;
    parse_duration(least, &least_us);
    parse_duration(most, &most_us);
    snprintf(expected, sizeof expected, "a duration from %s to %s", least, most);
    return argument_fits(command, option, parse_duration(optarg, duration_us)) &&
           argument_fits(command, option,
                         *duration_us >= least_us && *duration_us <= most_us ? NULL : expected);
}

bool argument_share(const struct command *command, const char *option, double *share)
{
    uint64_t millionths = 0;
    const char *unit = parse_millionths(optarg, &millionths);
    *share = (double)millionths / 1e8;
    bool fits = unit && *share <= 1 && (!strcmp(unit, "%") || (!*unit && !millionths));
    return argument_fits(command, option, fits ? NULL : "a share from 0% to 100%, such as 20%");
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

bool argument_list(const struct command *command, const char *option, const char *text,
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

bool arguments_take(struct arguments *arguments, int option)
{
    static const char *const flows[] = {"none", "rts-cts", NULL};
    const struct command *command = arguments->command;
    struct cable_settings *cable = &arguments->cable;
    switch (option) {
    case 'a':
        if (arguments->addresses)
            return !command_misused(command, "give --address once, with a list such as 1,2");
        arguments->addresses = optarg;
        return true;
    case OPTION_SERIAL:
        arguments->serial_given = true;
        return argument_fits(command, "--serial", parse_serial(optarg, &cable->device.serial));
    case OPTION_FLOW:
        cable->device.rts_cts = parse_keyword(optarg, flows) == 1;
        return argument_fits(command, "--flow",
                             parse_keyword(optarg, flows) < 0 ? "none or rts-cts" : NULL);
    case OPTION_RS485:
        return argument_fits(command, "--rs485", parse_rs485(optarg, &cable->device.rs485));
    case OPTION_ECHO:
        cable->echo = true;
        return true;
    case OPTION_WAIT:
        return argument_duration(command, "--wait", "100ms", "24h", &cable->wait_us);
    default:
        return false;
    }
}

static bool take_protocol(struct arguments *arguments, const char *name,
                          bool (*supports)(const struct protocol *protocol))
{
    const struct protocol *protocol = arguments->cable.protocol = protocol_named(name);
    if (protocol && supports(protocol))
        return true;
    char names[256];
    struct text list = text_in(names, sizeof names);
    struct spelling spelling = {.written = name};
    for (size_t i = 0; protocol_at(i); i++) {
        if (supports(protocol_at(i))) {
            spelling_consider(&spelling, protocol_at(i)->name);
            text_format(&list, "%s%s", list.length ? ", " : "", protocol_at(i)->name);
        }
    }
    if (!protocol && spelling.nearest)
        return !command_misused(arguments->command, "unknown protocol \"%s\"; did you mean \"%s\"?",
                                name, spelling.nearest);
    return !command_misused(arguments->command, "it does not speak \"%s\"; choose from %s", name,
                            names);
}

bool arguments_finish(struct arguments *arguments, char **words,
                      bool (*supports)(const struct protocol *protocol))
{
    const struct command *command = arguments->command;
    struct device_config *device = &arguments->cable.device;
    if (!words[0] || !words[1])
        return !command_misused(command,
                                "name a protocol and a device, as in \"umb /dev/ttyUSB0\"");
    if (words[2])
        return !command_misused(command, "unexpected \"%s\"", words[2]);
    if (!take_protocol(arguments, words[0], supports))
        return false;
    const char *expected = parse_device(words[1], NULL, device);
    if (expected)
        return !command_misused(command, "the device must be %s, not \"%s\"", expected, words[1]);
    if (device->rts_cts && device->rs485 != RS485_OFF)
        return !command_misused(command, "--flow rts-cts and --rs485 both need RTS; choose one");
    if (!arguments->serial_given)
        parse_serial(arguments->cable.protocol->serial, &device->serial);
    bool listens = device->kind == DEVICE_PTY || device->kind == DEVICE_TCP_LISTEN ||
                   device->kind == DEVICE_UDP_LISTEN;
    uint64_t given_us = arguments->cable.wait_us;
    arguments->cable.open_wait_us = given_us ? given_us : USUAL_WAIT_US;
    arguments->cable.wait_us =
        !given_us && listens ? LISTENER_WAIT_US : arguments->cable.open_wait_us;
    if (arguments->addresses && !arguments->cable.protocol->max_address)
        return !command_misused(command, "%s has no addresses", arguments->cable.protocol->name);
    return true;
}

void arguments_clear(struct arguments *arguments)
{
    device_config_clear(&arguments->cable.device);
}
