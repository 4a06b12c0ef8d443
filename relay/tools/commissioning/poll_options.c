#include "relay/tools/commissioning/poll_options.h"

#include "protocols/equipment/script.h"
#include "relay/config/values.h"

#include <sodium.h>

enum {
    OPTION_JSON = OPTION_FIRST_OWN,
    OPTION_CSV,
    OPTION_RETRIES,
    OPTION_MASTER,
    OPTION_CHANNEL,
    OPTION_COMMUNITY,
    OPTION_OBJECT,
    OPTION_POWER_UP,
    OPTION_LEVEL_CONVERTER,
    OPTION_FUNCTION,                    /* plus a Modbus function, 1 to 4 */
    OPTION_QUERY = OPTION_FUNCTION + 5, /* plus a query */
};

enum {
    CONVERTER_POWER_UP_US = 2000000,
    USUAL_INTERVAL_US = 1000000,
    POWERED_INTERVAL_US = 60000000, /* an IRS21 that is powered more often heats itself */
    /* Beyond the protocol's own reply time: for a relay or a network, and for the bytes. */
    ALLOWANCE_US = 1000000,
    ALLOWANCE_BYTES = 300,
    SCAN_ALLOWANCE_US = 250000,
    SCAN_ALLOWANCE_BYTES = 70,
};

static const struct option known_options[] = {
    CABLE_OPTIONS,
    {"at", required_argument, NULL, '@'},
    {"config", required_argument, NULL, 'c'},
    {"interval", required_argument, NULL, 'i'},
    {"count", required_argument, NULL, 'n'},
    {"timeout", required_argument, NULL, 't'},
    {"retries", required_argument, NULL, OPTION_RETRIES},
    {"json", no_argument, NULL, OPTION_JSON},
    {"csv", no_argument, NULL, OPTION_CSV},
    {"master", required_argument, NULL, OPTION_MASTER},
    {"channel", required_argument, NULL, OPTION_CHANNEL},
    {"community", required_argument, NULL, OPTION_COMMUNITY},
    {"object", required_argument, NULL, OPTION_OBJECT},
    {"power-up", required_argument, NULL, OPTION_POWER_UP},
    {"level-converter", no_argument, NULL, OPTION_LEVEL_CONVERTER},
    {"coils", required_argument, NULL, OPTION_FUNCTION + 1},
    {"discrete-inputs", required_argument, NULL, OPTION_FUNCTION + 2},
    {"holding-registers", required_argument, NULL, OPTION_FUNCTION + 3},
    {"input-registers", required_argument, NULL, OPTION_FUNCTION + 4},
    {"info", no_argument, NULL, OPTION_QUERY + QUERY_INFO},
    {"status", no_argument, NULL, OPTION_QUERY + QUERY_STATUS},
    {"parameters", no_argument, NULL, OPTION_QUERY + QUERY_PARAMETERS},
    {"listen", no_argument, NULL, OPTION_QUERY + QUERY_LISTEN},
    {"scan", no_argument, NULL, OPTION_QUERY + QUERY_SCAN},
    {"list-channels", no_argument, NULL, OPTION_QUERY + QUERY_CHANNELS},
    {"message", required_argument, NULL, OPTION_QUERY + QUERY_MESSAGE},
    {0},
};

static const char *name_of_option(int code)
{
    const struct option *option = known_options;
    while (option->name && option->val != code)
        option++;
    return option->name;
}

static bool take_items(struct poll_options *options, int code)
{
    struct address_range items;
    uint32_t most = code - OPTION_FUNCTION <= 2 ? 2000 : 125;
    options->items_option = name_of_option(code);
    options->polls.function = (uint8_t)(code - OPTION_FUNCTION);
    if (!parse_address_range(optarg, &items) && items.last <= UINT16_MAX &&
        items.last - items.first < most) {
        options->polls.first_item = items.first;
        options->polls.last_item = items.last;
        return true;
    }
    return !command_misused(options->arguments.command,
                            "--%s takes a range of up to %u within 0-65535, not \"%s\"",
                            options->items_option, (unsigned)most, optarg);
}

static bool take_query(struct poll_options *options, int code)
{
    if (options->query_option)
        return !command_misused(options->arguments.command, "choose one of --%s and --%s",
                                options->query_option, name_of_option(code));
    options->query_option = name_of_option(code);
    if (code < OPTION_QUERY)
        return take_items(options, code);
    options->polls.query = (enum query)(code - OPTION_QUERY);
    options->message_text = optarg;
    return true;
}

static bool take_format(struct poll_options *options, enum printer_format format)
{
    if (options->format_given && options->format != format)
        return !command_misused(options->arguments.command, "choose one of --json and --csv");
    options->format_given = true;
    options->format = format;
    return true;
}

static bool take_object(struct poll_options *options)
{
    const struct command *command = options->arguments.command;
    if (options->polls.object_count == POLLER_MAX_OBJECTS)
        return !command_misused(command, "--object can be given up to %d times",
                                POLLER_MAX_OBJECTS);
    for (size_t i = 0; i < options->polls.object_count; i++)
        if (strcmp(options->objects[i], optarg) == 0)
            return !command_misused(command, "--object %s is given twice", optarg);
    options->objects[options->polls.object_count++] = optarg;
    options->polls.objects = options->objects;
    return true;
}

static bool take_option(struct poll_options *options, int code)
{
    const struct command *command = options->arguments.command;
    struct cable_settings *cable = &options->arguments.cable;
    struct poller_settings *polls = &options->polls;
    switch (code) {
    case '@':
        options->at = optarg;
        return true;
    case 'c':
        options->config_path = optarg;
        return true;
    case 'i':
        options->interval_given = true;
        return option_duration(command, "--interval", "0", "24h", &polls->interval_us);
    case 'n':
        return option_number(command, "--count", 1, UINT32_MAX, &polls->rounds);
    case 't':
        return option_duration(command, "--timeout", "1ms", "10min", &polls->timeout_us);
    case OPTION_RETRIES:
        return option_number(command, "--retries", 0, 100, &polls->retries);
    case OPTION_JSON:
    case OPTION_CSV:
        return take_format(options, code == OPTION_JSON ? PRINT_JSON : PRINT_CSV);
    case OPTION_MASTER:
        options->master_text = optarg;
        return option_number(command, "--master", 0, UINT16_MAX, &polls->master);
    case OPTION_CHANNEL:
        if (options->channel_text)
            return !command_misused(command, "give --channel once, with a list such as 100,200");
        options->channel_text = optarg;
        return true;
    case OPTION_COMMUNITY:
        polls->community = optarg;
        return strlen(optarg) <= UINT8_MAX ||
               !command_misused(command, "--community takes up to 255 characters");
    case OPTION_OBJECT:
        return take_object(options);
    case OPTION_POWER_UP:
        return option_duration(command, "--power-up", "0", "1min", &cable->power_up_us);
    case OPTION_LEVEL_CONVERTER:
        cable->power_up_us = cable->power_up_us ? cable->power_up_us : CONVERTER_POWER_UP_US;
        cable->device.rs485 = RS485_RTS_LOW;
        cable->echo = true;
        return true;
    default:
        return code > OPTION_FUNCTION ? take_query(options, code)
                                      : arguments_take(&options->arguments, code);
    }
}

static bool takes(const struct poll_options *options, unsigned option)
{
    return options->polls.protocol->script->options & option;
}

static bool check_fit(const struct poll_options *options)
{
    const struct command *command = options->arguments.command;
    const struct poller_settings *polls = &options->polls;
    const char *name = polls->protocol->name;
    bool has_channels = polls->query == QUERY_VALUES || polls->query == QUERY_CHANNELS;
    if (!poller_offers(polls->protocol, polls->query) ||
        (options->items_option && !takes(options, POLL_TAKES_ITEMS)))
        return !command_misused(command, "--%s is not for %s", options->query_option, name);
    if (options->channel_text && !takes(options, POLL_TAKES_CHANNELS))
        return !command_misused(command, "--channel is not for %s", name);
    if (options->channel_text && !has_channels)
        return !command_misused(command, "--channel does not go with --%s", options->query_option);
    if (options->arguments.addresses && polls->query == QUERY_SCAN)
        return !command_misused(command, "--scan finds the addresses; leave out --address");
    if (options->master_text && !takes(options, POLL_TAKES_MASTER))
        return !command_misused(command, "--master is not for %s", name);
    if (options->master_text && polls->master > polls->protocol->max_address)
        return !command_misused(command, "--master takes 0 to %u here, not \"%s\"",
                                (unsigned)polls->protocol->max_address, options->master_text);
    return true;
}

static bool check_objects(const struct poll_options *options)
{
    const struct command *command = options->arguments.command;
    const struct poller_settings *polls = &options->polls;
    if (polls->community && !takes(options, POLL_TAKES_COMMUNITY))
        return !command_misused(command, "--community is not for %s", polls->protocol->name);
    if (polls->object_count && !polls->protocol->script->knows_object)
        return !command_misused(command, "--object is not for %s", polls->protocol->name);
    if (polls->object_count && polls->query != QUERY_VALUES)
        return !command_misused(command, "--object does not go with --%s", options->query_option);
    for (size_t i = 0; i < polls->object_count; i++)
        if (!polls->protocol->script->knows_object(polls->objects[i]))
            return !command_misused(command,
                                    "--object takes a known name or a number, with its instance, "
                                    "as in sysName.0 or 1.3.6.1.2.1.1.5.0; not \"%s\"",
                                    polls->objects[i]);
    return true;
}

static bool take_lists(struct poll_options *options)
{
    const struct command *command = options->arguments.command;
    const char *address_text = options->arguments.addresses;
    const struct protocol *protocol = options->polls.protocol;
    struct address_range possible = {protocol->min_address, protocol->max_address};
    struct number_list addresses = {options->addresses, POLLER_MAX_SLAVES, 0};
    struct number_list channels = {options->channels, POLLER_MAX_CHANNELS, 0};
    if (address_text && !option_list(command, "--address", address_text, possible, &addresses))
        return false;
    if (options->channel_text && !option_list(command, "--channel", options->channel_text,
                                              (struct address_range){0, UINT16_MAX}, &channels))
        return false;
    options->polls.addresses = options->addresses;
    options->polls.address_count = addresses.count;
    options->polls.channels = options->channels;
    options->polls.channel_count = channels.count;
    return true;
}

static bool take_message(struct poll_options *options)
{
    const char *text = options->message_text;
    struct frame *message = &options->polls.message;
    bool is_text = options->polls.protocol->telegram->is_text;
    *message = (struct frame){is_text ? (const uint8_t *)text : options->message, strlen(text)};
    if (!is_text && sodium_hex2bin(options->message, sizeof options->message, text, strlen(text),
                                   " ,:", &message->size, NULL) != 0)
        return !command_misused(options->arguments.command,
                                "--message takes hex digits, two for each byte, not \"%s\"", text);
    if (!poller_can_send(options->polls.protocol, *message))
        return !command_misused(options->arguments.command, "\"%s\" makes no valid %s request",
                                text, options->polls.protocol->name);
    return true;
}

static void choose_pace(struct poll_options *options)
{
    const struct cable_settings *cable = &options->arguments.cable;
    struct poller_settings *polls = &options->polls;
    uint64_t byte_us = serial_byte_us(&cable->device.serial);
    bool listens = polls->query == QUERY_LISTEN;
    if (!polls->rounds && !options->interval_given && !listens)
        polls->rounds = 1;
    if (!options->interval_given && !listens)
        polls->interval_us = cable->power_up_us ? POWERED_INTERVAL_US : USUAL_INTERVAL_US;
    polls->allowance_us = polls->query == QUERY_SCAN
                              ? SCAN_ALLOWANCE_US + SCAN_ALLOWANCE_BYTES * byte_us
                              : ALLOWANCE_US + ALLOWANCE_BYTES * byte_us;
}

static enum printer_format text_format_for(const struct poll_options *options)
{
    enum query query = options->polls.query;
    if (query == QUERY_SCAN || query == QUERY_CHANNELS ||
        options->polls.protocol->script->recipes[query].reading_each)
        return PRINT_LINES;
    return options->polls.rounds == 1 ? PRINT_PAGES : PRINT_TIMED_LINES;
}

static bool can_be_polled(const struct protocol *protocol)
{
    return poller_offers(protocol, QUERY_VALUES);
}

static bool finish(struct poll_options *options)
{
    options->polls.protocol = options->arguments.cable.protocol;
    if (!check_fit(options) || !check_objects(options) || !take_lists(options) ||
        (options->polls.query == QUERY_MESSAGE && !take_message(options)))
        return false;
    choose_pace(options);
    if (!options->format_given)
        options->format = text_format_for(options);
    return true;
}

static bool take_far_port(struct poll_options *options, char **words)
{
    const struct command *command = options->arguments.command;
    if (!words[0] || words[1])
        return !command_misused(
            command, "name only the far port, as in \"--at north bus\"; it knows its protocol");
    if (options->arguments.line_given || options->arguments.cable.power_up_us)
        return !command_misused(command, "with --at, the far port's own line settings apply");
    options->far_port = words[0];
    return true;
}

bool poll_options_read(struct poll_options *options, int argc, char **argv)
{
    const struct command *command = options->arguments.command;
    options->polls.master = POLLER_USUAL_MASTER;
    for (int code; (code = command_option(command, argc, argv,
                                          CABLE_LETTERS "c:i:n:t:", known_options)) != -1;)
        if (!take_option(options, code))
            return false;
    if (options->at)
        return take_far_port(options, argv + optind);
    if (options->config_path)
        return !command_misused(command, "-c goes only with --at");
    return arguments_finish(&options->arguments, argv + optind, can_be_polled) && finish(options);
}

bool poll_options_finish_far(struct poll_options *options, const char *protocol,
                             struct serial_settings serial, uint64_t allowance_us)
{
    struct poller_settings *polls = &options->polls;
    if (!arguments_finish_far(&options->arguments, protocol, serial, can_be_polled) ||
        !finish(options))
        return false;
    if (polls->protocol->script->recipes[polls->query].listens)
        return !command_misused(
            options->arguments.command,
            "a far port passes on only answers; watch its stream with \"farwire monitor --at %s\"",
            options->at);
    polls->allowance_us += allowance_us;
    if (polls->protocol->heats_when_powered && !options->interval_given)
        polls->interval_us = POWERED_INTERVAL_US;
    return true;
}
