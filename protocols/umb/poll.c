/* Polling UMB sensors. A value comes without name or unit, so a sensor is asked once for those. */
#include "protocols/core/fields.h"
#include "protocols/core/latin1.h"
#include "protocols/equipment/script.h"
#include "protocols/umb/umb.h"

#include <stdio.h>

enum { ONLINE_DATA = 0x23, STATUS = 0x26, LAST_ERROR = 0x2C, INFO = 0x2D, MULTI_CHANNEL = 0x2F };
enum { INFO_COUNTS = 0x15, INFO_BLOCK = 0x16, INFO_CHANNEL = 0x30 };
enum { VERSION_1_0 = 0x10, UNKNOWN_COMMAND = 0x10, CURRENT_VALUE = 0x10 };
enum { AT_ONCE = 16 }; /* as many doubles as fit one reply */
enum { FIRST_DEVICE = 0x1001, CONTROLLERS = 0xF000, MOST_UNANSWERED_NAMES = 3 };

struct umb_polled_channel {
    uint16_t number;
    struct field value;
    char key[sizeof "channel_65535"], name[100], unit[15 * LATIN1_SHOWN_SIZE], text[200];
};

struct umb_poll_memory {
    bool listed;
    bool one_by_one; /* it lacks the multi-channel request */
    unsigned blocks, block;
    unsigned unanswered_names;
    size_t count, named;
    struct umb_polled_channel channels[POLLER_MAX_CHANNELS];
};

static const struct field *field_of(const struct description *reply, const char *key)
{
    static const struct field absent;
    const struct field *field = description_find(reply, NULL, key);
    return field ? field : &absent;
}

/* `argument` has `width` bytes. */
static void ask_info(struct poll_job *poll, uint8_t topic, uint32_t argument, size_t width,
                     struct poll_question question)
{
    uint8_t bytes[3];
    struct writer data = writer_of(bytes, sizeof bytes);
    write_u8(&data, topic);
    write_le(&data, argument, width);
    question.command = INFO;
    question.data = frame_written(&data);
    poll_ask(poll, &question);
}

/* Reading values, last step first. */

static bool is_tls(const struct umb_polled_channel *channel)
{
    return channel->number >= 1000 && channel->number < 3000;
}

static void add_value(struct poll_job *poll, struct umb_polled_channel *channel)
{
    struct field value = channel->value;
    bool has_both = *channel->name && value.meaning;
    snprintf(channel->key, sizeof channel->key, "channel_%u", channel->number);
    snprintf(channel->text, sizeof channel->text, "%s%s%s", channel->name, has_both ? ": " : "",
             value.meaning ? value.meaning : "");
    value.key = channel->key;
    value.meaning = *channel->text ? channel->text : NULL;
    if (*channel->unit && !is_tls(channel)) /* TLS values have been scaled to a unit already */
        value.unit = strcmp(channel->unit, "logic") ? channel->unit : NULL;
    field_measures(describe_field(poll->values, value), "channel", channel->number);
}

/* Among all of a sensor's channels, some are usually off. One that the user named should work. */
static void conclude(struct poll_job *poll)
{
    struct umb_poll_memory *sensor = poll->memory;
    const struct umb_polled_channel *failed = NULL;
    size_t failures = 0;
    for (struct umb_polled_channel *each = sensor->channels;
         each < sensor->channels + sensor->count; each++) {
        add_value(poll, each);
        if (each->value.kind == FIELD_NONE && !failures++)
            failed = each;
    }
    if (failed && (poll->settings->channel_count || failures == sensor->count))
        poll_fail(poll, "error reply for channel %u: %s", failed->number, failed->value.meaning);
}

static void take_name(struct poll_job *poll, const struct description *reply)
{
    struct umb_poll_memory *sensor = poll->memory;
    struct umb_polled_channel *channel = &sensor->channels[sensor->named++];
    const struct field *statistic = field_of(reply, "statistic");
    struct frame name = field_of(reply, "name")->bytes, unit = field_of(reply, "unit")->bytes;
    if (reply->refusal || reply->flaw)
        return;
    size_t size = latin1_to_text(name.bytes, name.size, channel->name, sizeof channel->name);
    latin1_to_text(unit.bytes, unit.size, channel->unit, sizeof channel->unit);
    if (statistic->number != CURRENT_VALUE && statistic->meaning)
        snprintf(channel->name + size, sizeof channel->name - size, ", %s", statistic->meaning);
}

static void do_without_names(struct poll_job *poll)
{
    ((struct umb_poll_memory *)poll->memory)->unanswered_names++;
    conclude(poll);
}

static void learn_names(struct poll_job *poll)
{
    struct umb_poll_memory *sensor = poll->memory;
    if (sensor->named == sensor->count || sensor->unanswered_names == MOST_UNANSWERED_NAMES) {
        conclude(poll);
        return;
    }
    ask_info(poll, INFO_CHANNEL, sensor->channels[sensor->named].number, 2,
             (struct poll_question){
                 .take = take_name, .then = learn_names, .unanswered = do_without_names});
}

static void take_values(struct poll_job *poll, const struct description *reply)
{
    struct umb_poll_memory *sensor = poll->memory;
    size_t first = poll->step;
    for (size_t i = 0; i < reply->count && poll->step < sensor->count; i++)
        if (reply->fields[i].column &&
            reply->fields[i].index == sensor->channels[poll->step].number)
            sensor->channels[poll->step++].value = reply->fields[i];
    if (poll->step > first)
        return;
    if (field_of(reply, "command")->number == MULTI_CHANNEL &&
        field_of(reply, "status")->number == UNKNOWN_COMMAND) {
        sensor->one_by_one = true;
        return;
    }
    poll_check(poll, reply);
    poll_fail(poll, "the reply lacks channel %u", sensor->channels[first].number);
}

static void read_values(struct poll_job *poll)
{
    struct umb_poll_memory *sensor = poll->memory;
    size_t left = sensor->count - poll->step;
    size_t count = sensor->one_by_one ? 1 : left < AT_ONCE ? left : AT_ONCE;
    uint8_t bytes[1 + 2 * AT_ONCE];
    struct writer data = writer_of(bytes, sizeof bytes);
    if (!left) {
        learn_names(poll);
        return;
    }
    if (count > 1)
        write_u8(&data, (uint8_t)count);
    for (size_t i = 0; i < count; i++)
        write_u16le(&data, sensor->channels[poll->step + i].number);
    poll_ask(poll,
             &(struct poll_question){count > 1 ? MULTI_CHANNEL : ONLINE_DATA, frame_written(&data),
                                     .take = take_values, .then = read_values});
}

/* Describing channels. */

static void take_channel(struct poll_job *poll, const struct description *reply)
{
    static const char *const keys[] = {"channel", "name",    "unit",   "statistic",
                                       "type",    "minimum", "maximum"};
    poll_check(poll, reply);
    for (size_t i = 0; i < COUNT_OF(keys) && !reply->refusal && !reply->flaw; i++) {
        struct field *field = describe_field(poll->values, *field_of(reply, keys[i]));
        field->key = keys[i];
        if (field->kind == FIELD_TEXT)
            field->bytes = poll_copy(poll, field->bytes);
        if (field->kind == FIELD_HEX && field->meaning)
            field->kind = FIELD_WORDS;
        else
            field->meaning = NULL; /* the sensor's own name for the channel follows */
    }
}

static void describe_channels(struct poll_job *poll)
{
    struct umb_poll_memory *sensor = poll->memory;
    if (poll->step)
        poll_publish(poll);
    if (poll->step < sensor->count)
        ask_info(poll, INFO_CHANNEL, sensor->channels[poll->step++].number, 2,
                 (struct poll_question){.take = take_channel, .then = describe_channels});
}

/* Finding out which channels there are, which both of the above begin with. */

static void use_channels(struct poll_job *poll)
{
    struct umb_poll_memory *sensor = poll->memory;
    sensor->listed = sensor->count > 0;
    if (!sensor->listed)
        poll_fail(poll, "the device lists no channels");
    else
        (poll->settings->query == QUERY_CHANNELS ? describe_channels : read_values)(poll);
}

static void check_listing(struct poll_job *poll, const struct description *reply)
{
    if (reply->refusal)
        poll_fail(poll, "the device does not list its channels (%s); name some with --channel",
                  reply->refusal);
    poll_check(poll, reply);
}

static void take_block(struct poll_job *poll, const struct description *reply)
{
    struct umb_poll_memory *sensor = poll->memory;
    const struct field *numbers = field_of(reply, "channels");
    check_listing(poll, reply);
    if (sensor->count + (size_t)numbers->number > POLLER_MAX_CHANNELS) {
        poll_fail(poll, "the device has more than %d channels; name some with --channel",
                  POLLER_MAX_CHANNELS);
        return;
    }
    for (size_t i = 0; i < (size_t)numbers->number; i++)
        sensor->channels[sensor->count++].number = (uint16_t)field_item(numbers, i).number;
}

static void read_blocks(struct poll_job *poll)
{
    struct umb_poll_memory *sensor = poll->memory;
    if (sensor->block == sensor->blocks)
        use_channels(poll);
    else
        ask_info(poll, INFO_BLOCK, sensor->block++, 1,
                 (struct poll_question){.take = take_block, .then = read_blocks});
}

static void take_counts(struct poll_job *poll, const struct description *reply)
{
    struct umb_poll_memory *sensor = poll->memory;
    check_listing(poll, reply);
    sensor->blocks = (unsigned)field_of(reply, "block_count")->number;
    sensor->block = 0;
    sensor->count = 0;
}

static void find_channels(struct poll_job *poll)
{
    struct umb_poll_memory *sensor = poll->memory;
    for (; sensor->count < poll->settings->channel_count; sensor->count++)
        sensor->channels[sensor->count].number = (uint16_t)poll->settings->channels[sensor->count];
    if (sensor->listed || poll->settings->channel_count)
        use_channels(poll);
    else
        ask_info(poll, INFO_COUNTS, 0, 0,
                 (struct poll_question){.take = take_counts, .then = read_blocks});
}

/* Scanning a bus. IDs count from 1 in each class, so the first silence ends a class. */

static void probe(struct poll_job *poll, uint32_t address);

static void probe_next_class(struct poll_job *poll)
{
    probe(poll, (poll->address & 0xF000) + FIRST_DEVICE);
}

static void probe_next_device(struct poll_job *poll)
{
    poll_publish(poll);
    poll->step++;
    if ((poll->address & 0xFF) == 0xFF)
        probe_next_class(poll);
    else
        probe(poll, poll->address + 1);
}

static void take_device_name(struct poll_job *poll, const struct description *reply)
{
    describe_text(poll->values, "name", poll_copy(poll, field_of(reply, "name")->bytes));
}

static void leave_device_nameless(struct poll_job *poll)
{
    describe_text(poll->values, "name", (struct frame){0});
    probe_next_device(poll);
}

/* Even a refusal shows that a device is there. */
static void take_device(struct poll_job *poll, const struct description *reply)
{
    const char *status = field_of(reply, "device_status")->meaning;
    poll->values->address = poll->address;
    describe_words(poll->values, "class", field_of(reply, "from")->meaning);
    describe_words(poll->values, "status", reply->refusal ? reply->refusal : status ? status : "");
}

static void ask_device_name(struct poll_job *poll)
{
    poll_ask(poll, &(struct poll_question){INFO, BYTES("\x10"), .take = take_device_name,
                                           .then = probe_next_device,
                                           .unanswered = leave_device_nameless});
}

static void probe(struct poll_job *poll, uint32_t address)
{
    poll->address = address;
    if (address < CONTROLLERS) {
        poll_ask(poll, &(struct poll_question){STATUS, .take = take_device, .then = ask_device_name,
                                               .unanswered = probe_next_class});
    } else if (!poll->step) {
        poll->values->has_address = false;
        poll_fail(poll, "no device answered with ID 1, in any class");
    }
}

static void scan(struct poll_job *poll)
{
    probe(poll, FIRST_DEVICE);
}

/* Devices differ in what they tell about themselves, so only the name is a must. */

static void take_information(struct poll_job *poll, const struct description *reply)
{
    struct description *values = poll->values;
    size_t start = values->count;
    if (!reply->refusal || poll->step == 1)
        poll_keep(poll, reply);
    if (values->count > start && !strcmp(values->fields[start].key, "info"))
        memmove(values->fields + start, values->fields + start + 1,
                (--values->count - start) * sizeof *values->fields);
}

static void read_information(struct poll_job *poll)
{
    static const uint8_t topics[] = {0x10, 0x11, 0x12, 0x13, INFO_COUNTS};
    if (poll->step < COUNT_OF(topics))
        ask_info(poll, topics[poll->step++], 0, 0,
                 (struct poll_question){.take = take_information, .then = read_information});
}

/* Data loggers at address 0 expect to be asked from 0. A user's message has its own version. */
static void address(const struct poller_settings *settings, struct telegram *request)
{
    if (!request->slave && settings->master == POLLER_USUAL_MASTER &&
        settings->query != QUERY_MESSAGE)
        request->master = 0;
    request->header_version = VERSION_1_0;
    request->version = settings->query == QUERY_MESSAGE ? request->command >> 8 : VERSION_1_0;
}

const struct poll_script umb_script = {
    .usual_address = 0x7001,
    .usual_master = 0xF001,
    .memory_size = sizeof(struct umb_poll_memory),
    .command_size = 2,
    .options = POLL_TAKES_CHANNELS | POLL_TAKES_MASTER,
    .address = address,
    .recipes[QUERY_VALUES] = {.begin = find_channels},
    .recipes[QUERY_INFO] = {.begin = read_information},
    .recipes[QUERY_STATUS] = {STEPS({.command = STATUS}, {.command = LAST_ERROR})},
    .recipes[QUERY_SCAN] = {.begin = scan},
    .recipes[QUERY_CHANNELS] = {.begin = find_channels},
    .recipes[QUERY_MESSAGE] = {.begin = poll_send_message},
};
