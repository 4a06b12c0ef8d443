/* The [node] section. */
#include "relay/config/places.h"
#include "relay/config/readers.h"
#include "relay/config/values.h"

#include <stdio.h>
#include <string.h>

static const char *read_name(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    if (strlen(value) >= CONFIG_NAME_SIZE)
        return "a name of at most 32 bytes";
    snprintf(field, CONFIG_NAME_SIZE, "%s", value);
    return NULL;
}

static const char *read_control(struct reading *reading, const char *value, void *field)
{
    char **path = field;
    read_path(reading, value, path);
    if (*path && strlen(*path) > CONTROL_MAX_PATH)
        return "a path of at most 107 bytes, its folder included: a Unix socket's is no longer";
    return NULL;
}

static const char *read_state(struct reading *reading, const char *value, void *field)
{
    bool is_none = parse_keyword(value, (const char *const[]){"none", "off", "no", NULL}) >= 0;
    return is_none ? NULL : read_path(reading, value, field);
}

static const char *read_http(struct reading *reading, const char *value, void *field)
{
    bool on = true;
    parse_switch(value, &on);
    return on ? read_host_port(reading, value, field) : NULL;
}

#define FIELD(member) .offset = offsetof(struct config, member)

static const struct key keys[] = {
    {"name", read_name, FIELD(name), .example = "centre"},
    {"id", read_uint16, FIELD(id), .least = "1", .most = "65535", .example = "1"},
    {"control", read_control, FIELD(control_path)},
    {"state", read_state, FIELD(state_path)},
    {"service", read_device, FIELD(service)},
    {"service-serial", read_serial, FIELD(service.serial), .fallback = "19200 8N1"},
    {"http", read_http, FIELD(http), .fallback = "off"},
    {"repeater", read_switch, FIELD(repeater), .fallback = "no"},
    {0},
};

static void finish(struct reading *reading, void *settings)
{
    struct config *config = settings;
    if (!config->control_path)
        config->control_path = default_control_path(config->path, reading->complaints);
}

const struct schema node_schema = {.kind = "node", .keys = keys, .finish = finish};
