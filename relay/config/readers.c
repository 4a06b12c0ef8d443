#include "relay/config/readers.h"

#include "relay/config/path.h"
#include "relay/config/values.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *read_switch(struct config_reading *reading, const char *value, void *field)
{
    (void)reading;
    return parse_switch(value, field);
}

static void refuse_out_of_bounds(struct config_reading *reading, const char *value)
{
    const struct config_key *key = reading->key;
    complain(reading->complaints, reading->line, "bad %s \"%.80s\"; expected from %s to %s",
             key->name, value, key->least, key->most);
}

const char *read_uint32(struct config_reading *reading, const char *value, void *field)
{
    uint32_t number = 0, least = 0, most = 0;
    parse_number(reading->key->least, &least);
    parse_number(reading->key->most, &most);
    if (parse_number(value, &number) || number < least || number > most)
        refuse_out_of_bounds(reading, value);
    else
        *(uint32_t *)field = number;
    return NULL;
}

const char *read_uint16(struct config_reading *reading, const char *value, void *field)
{
    uint32_t number = 0;
    const char *expected = read_uint32(reading, value, &number);
    *(uint16_t *)field = (uint16_t)number;
    return expected;
}

const char *read_size(struct config_reading *reading, const char *value, void *field)
{
    uint32_t number = 0;
    const char *expected = read_uint32(reading, value, &number);
    *(size_t *)field = number;
    return expected;
}

const char *read_duration(struct config_reading *reading, const char *value, void *field)
{
    uint64_t *duration_us = field, least_us = 0, most_us = 0;
    parse_duration(reading->key->least, &least_us);
    parse_duration(reading->key->most, &most_us);
    const char *expected = parse_duration(value, duration_us);
    if (!expected && (*duration_us < least_us || *duration_us > most_us))
        refuse_out_of_bounds(reading, value);
    return expected;
}

const char *read_period(struct config_reading *reading, const char *value, void *field)
{
    uint64_t *period_us = field;
    bool on = true;
    parse_switch(value, &on);
    if (on && (parse_duration(value, period_us) || *period_us > 0))
        return read_duration(reading, value, field);
    *period_us = 0;
    return NULL;
}

const char *read_path(struct config_reading *reading, const char *value, void *field)
{
    *(char **)field = complain_if_null(reading->complaints, path_resolve(reading->folder, value));
    return NULL;
}

const char *read_host_port(struct config_reading *reading, const char *value, void *field)
{
    (void)reading;
    return parse_host_port(value, field);
}

const char *read_device(struct config_reading *reading, const char *value, void *field)
{
    return parse_device(value, reading->folder, field);
}

const char *read_serial(struct config_reading *reading, const char *value, void *field)
{
    (void)reading;
    return parse_serial(value, field);
}

const char *read_flow(struct config_reading *reading, const char *value, void *field)
{
    (void)reading;
    int index = parse_keyword(value, (const char *const[]){"none", "rts-cts", NULL});
    *(bool *)field = index == 1;
    return index < 0 ? "none or rts-cts" : NULL;
}

const char *read_peer(struct config_reading *reading, const char *value, void *field)
{
    const struct config *config = reading->config;
    if ((*(const struct peer_config **)field = config_find_peer(config, value)))
        return NULL;
    struct spelling spelling = {.written = value};
    for (size_t i = 0; i < config->peer_count; i++)
        spelling_consider(&spelling, config->peers[i].name);
    complain_of_unknown(reading->complaints, reading->line, "peer", &spelling,
                        "give the name of one of this file's [peer] sections");
    return NULL;
}

bool same_text(const void *one, const void *other)
{
    const char *const *mine = one, *const *theirs = other;
    return *mine && *theirs ? !strcmp(*mine, *theirs) : *mine == *theirs;
}

bool same_host_port(const void *one, const void *other)
{
    return host_port_equal(one, other);
}

bool same_device(const void *one, const void *other)
{
    return device_config_equal(one, other);
}

bool same_serial(const void *one, const void *other)
{
    return serial_settings_equal(one, other);
}

const struct protocol *find_protocol(const char *name, struct complaints *complaints, unsigned line)
{
    const struct protocol *protocol = protocol_named(name);
    if (protocol)
        return protocol;
    char remedy[COMPLAINT_SIZE] = "choose from";
    struct spelling spelling = {.written = name};
    for (size_t i = 0; (protocol = protocol_at(i)); i++) {
        spelling_consider(&spelling, protocol->name);
        size_t used = strlen(remedy);
        snprintf(remedy + used, sizeof remedy - used, "%s %s", i ? "," : "", protocol->name);
    }
    complain_of_unknown(complaints, line, "protocol", &spelling, remedy);
    return NULL;
}

const char *read_list(struct config_reading *reading, const char *value, void *field,
                      value_reader *read_word)
{
    if (!value[strspn(value, ", ")])
        return "at least one item";
    char *words = complain_if_null(reading->complaints, strdup(value));
    const char *expected = NULL;
    for (char *rest = words; rest && !expected && !complaints_are_full(reading->complaints);) {
        const char *word = strsep(&rest, ", ");
        if (*word)
            expected = read_word(reading, word, field);
    }
    free(words);
    return expected;
}

bool reading_grow(struct config_reading *reading, void *array_pointer, size_t count,
                  size_t item_size)
{
    bool is_full = (count & (count - 1)) == 0; /* capacities are powers of two */
    if (!is_full)
        return true;
    void *array = NULL;
    memcpy(&array, array_pointer, sizeof array);
    array = reallocarray(array, count ? 2 * count : 1, item_size);
    if (complain_if_null(reading->complaints, array))
        memcpy(array_pointer, &array, sizeof array);
    return array != NULL;
}
