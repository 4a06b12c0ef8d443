#include "relay/tools/commissioning/arguments.h"

#include "relay/config/spelling.h"
#include "relay/config/values.h"
#include "relay/render/text.h"

#include <string.h>

enum { USUAL_WAIT_US = 2000000, LISTENER_WAIT_US = 10000000 };

bool arguments_take(struct arguments *arguments, int option)
{
    static const char *const flows[] = {"none", "rts-cts", NULL};
    const struct command *command = arguments->command;
    struct cable_settings *cable = &arguments->cable;
    arguments->line_given |= option != 'a';
    switch (option) {
    case 'a':
        if (arguments->addresses)
            return !command_misused(command, "give --address once, with a list such as 1,2");
        arguments->addresses = optarg;
        return true;
    case OPTION_SERIAL:
        arguments->serial_given = true;
        return option_fits(command, "--serial", parse_serial(optarg, &cable->device.serial));
    case OPTION_FLOW:
        cable->device.rts_cts = parse_keyword(optarg, flows) == 1;
        return option_fits(command, "--flow",
                           parse_keyword(optarg, flows) < 0 ? "none or rts-cts" : NULL);
    case OPTION_RS485:
        return option_fits(command, "--rs485", parse_rs485(optarg, &cable->device.rs485));
    case OPTION_ECHO:
        cable->echo = true;
        return true;
    case OPTION_WAIT:
        return option_duration(command, "--wait", "100ms", "24h", &cable->wait_us);
    default:
        return false;
    }
}

static bool take_protocol(struct arguments *arguments, const char *name,
                          bool (*supports)(const struct protocol *protocol))
{
    const struct protocol *protocol = arguments->cable.protocol = protocol_named(name);
    if (protocol && supports(protocol))
        return !arguments->addresses || protocol->max_address ||
               !command_misused(arguments->command, "%s has no addresses", protocol->name);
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
    return true;
}

bool arguments_finish_far(struct arguments *arguments, const char *protocol,
                          struct serial_settings serial,
                          bool (*supports)(const struct protocol *protocol))
{
    arguments->cable.device.serial = serial;
    return take_protocol(arguments, protocol, supports);
}

void arguments_clear(struct arguments *arguments)
{
    device_config_clear(&arguments->cable.device);
}
