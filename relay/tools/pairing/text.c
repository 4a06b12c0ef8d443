#include "relay/tools/pairing/pairing.h"

#include "relay/config/values.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

const char PAIRING_NEW_CENTRE[] =
    "; The centre. \"man farwire.conf\" explains the keys, and \"farwire pair\" adds sites.\n"
    "; This file holds keys: keep it private.\n"
    "\n"
    "[node]\n"
    "name = centre\n"
    "id = 1\n";

/* What a site takes over from the centre's sections, since both ends must agree on it. */
static const char *const AIR_KEYS[] = {"serial",   "flow",   "framing",  "callsign",   "mtu",
                                       "air-rate", "key-up", "overhead", "duty-cycle", NULL};
static const char *const PORT_KEYS[] = {"serial", "max-frame", "address-offset", "address-format",
                                        NULL};

static void put(FILE *out, const char *key, const char *value)
{
    const char *quote = strpbrk(value, ";#") ? "\"" : "";
    fprintf(out, "%s = %s%s%s\n", key, quote, value, quote);
}

static void put_address(FILE *out, const char *key, const char *host, unsigned port)
{
    fprintf(out, strchr(host, ':') ? "%s = [%s]:%u\n" : "%s = %s:%u\n", key, host, port);
}

static const char *shared_value(const struct pairing_plan *plan, const struct pairing_part *part,
                                const char *key)
{
    const struct entry *entry = part->existing ? section_find(part->existing, key) : NULL;
    const char *value = entry ? entry->value : NULL;
    for (size_t i = 0; part != &plan->udp && i < plan->wishes->setting_count; i++) {
        const struct shared_setting *setting = &plan->wishes->settings[i];
        if (setting->is_for_radio == (part == &plan->radio) && !strcmp(setting->key, key))
            value = setting->value;
    }
    return value;
}

static void put_shared(FILE *out, const struct pairing_plan *plan, const struct pairing_part *part,
                       const char *const *keys)
{
    for (; *keys; keys++) {
        const char *value = shared_value(plan, part, *keys);
        if (value)
            put(out, *keys, value);
    }
}

static void put_udp_link(FILE *out, const struct pairing_plan *plan, unsigned port)
{
    bool is_ipv6 = strchr(plan->centre_address.host, ':');
    const char *anywhere = is_ipv6 ? "::" : "0.0.0.0";
    fprintf(out, "\n[link %s]\n", plan->udp.name);
    put_address(out, "udp", plan->is_local ? plan->centre_address.host : anywhere, port);
    put_shared(out, plan, &plan->udp, AIR_KEYS);
}

static void put_radio_link(FILE *out, const struct pairing_plan *plan, const char *device)
{
    fprintf(out, "\n[link %s]\n", plan->radio.name);
    put(out, "radio", device);
    put_shared(out, plan, &plan->radio, AIR_KEYS);
}

static void put_peer(FILE *out, const struct pairing_plan *plan, const char *name, uint32_t id,
                     const char *key)
{
    const char *udp = plan->udp.name, *radio = plan->radio.name;
    fprintf(out, "\n[peer %s]\nid = %" PRIu32 "\nkey = %s\nlink = %s%s%s\n", name, id, key, udp,
            *udp && *radio ? ", " : "", radio);
}

static void put_port(FILE *out, const struct pairing_plan *plan, const char *device,
                     const struct protocol *protocol, const char *wired_to)
{
    fprintf(out, "\n[port %s]\n", plan->port.name);
    put(out, "device", device);
    put(out, "protocol", protocol->name);
    if (!shared_value(plan, &plan->port, "serial"))
        put(out, "serial", protocol->serial);
    put_shared(out, plan, &plan->port, PORT_KEYS);
    put(out, "wired-to", wired_to);
}

static void put_route(FILE *out, const struct pairing_plan *plan, const char *key)
{
    (void)key;
    fprintf(out, "route = %s %s\n", plan->addresses, plan->site);
}

static void put_centre_sections(FILE *out, const struct pairing_plan *plan, const char *key)
{
    const struct host_port *address = &plan->centre_address;
    if (*plan->udp.name && !plan->udp.existing) {
        put_udp_link(out, plan, address->port);
        if (!plan->is_local)
            put_address(out, "public-address", address->host, address->port);
    }
    if (*plan->radio.name && !plan->radio.existing)
        put_radio_link(out, plan, plan->wishes->radio);
    if (!plan->port.existing) {
        put_port(out, plan, plan->device, plan->protocol, "master");
        put_route(out, plan, key);
    }
    put_peer(out, plan, plan->site, plan->id, key);
}

/* A section cannot be named as freely as a node. */
static const char *centre_name(const struct pairing_plan *plan)
{
    return check_name(plan->centre->name) ? "centre" : plan->centre->name;
}

/* Equipment that takes no turns may speak before it is asked; MDU's does not. */
static bool speaks_first(const struct protocol *protocol)
{
    return !protocol->drops_late_replies && strcmp(protocol->name, "mdu") != 0;
}

/* Behind a Modbus TCP master, a serial line speaks RTU. */
static const struct protocol *site_protocol(const struct pairing_plan *plan)
{
    bool is_tcp = !strncasecmp(plan->site_device, "tcp", 3);
    return is_tcp ? plan->protocol : protocol_of_family(plan->protocol->family);
}

static void put_site(FILE *out, const struct pairing_plan *plan, const char *key)
{
    fprintf(out,
            "; The site %s. \"man farwire.conf\" explains the keys.\n"
            "; This file holds a key: keep it private.\n"
            "\n[node]\nname = %s\nid = %" PRIu32 "\n",
            plan->site, plan->site, plan->id);
    if (*plan->udp.name)
        put_udp_link(out, plan, 0);
    if (*plan->radio.name)
        put_radio_link(out, plan, plan->site_radio);
    put_port(out, plan, plan->site_device, site_protocol(plan), "slave");
    if (speaks_first(plan->protocol))
        put(out, "report-to", centre_name(plan));
    put_peer(out, plan, centre_name(plan), plan->centre->id, key);
    if (*plan->udp.name)
        put_address(out, "endpoint", plan->centre_address.host, plan->centre_address.port);
    fputs("; The centre may use status, monitor and debug here.\nmanage = yes\n", out);
}

static struct file_text compose(void (*write)(FILE *, const struct pairing_plan *, const char *),
                                const struct pairing_plan *plan, const char *key)
{
    struct file_text text = {0};
    FILE *out = open_memstream(&text.bytes, &text.size);
    if (!out)
        return text;
    write(out, plan, key);
    bool failed = ferror(out);
    if (fclose(out) != 0 || failed)
        file_text_free(&text);
    return text;
}

/* Frees `lines`. */
static struct file_text insert(struct file_text file, unsigned after, struct file_text lines)
{
    struct file_text result = {0};
    if (file.bytes && lines.bytes)
        result = file_text_insert(file, after, lines.bytes);
    file_text_free(&lines);
    return result;
}

/* Below the port's last route, or else its last key. */
static unsigned line_before_route(const struct section *port)
{
    for (size_t i = port->entry_count; i > 0; i--)
        if (!strcasecmp(port->entries[i - 1].key, "route"))
            return port->entries[i - 1].line;
    return port->entries[port->entry_count - 1].line;
}

struct file_text pairing_centre_text(const struct pairing_plan *plan, struct file_text before,
                                     const char *key)
{
    struct file_text longer = insert(before, UINT_MAX, compose(put_centre_sections, plan, key));
    if (!plan->port.existing)
        return longer;
    struct file_text routed =
        insert(longer, line_before_route(plan->port.existing), compose(put_route, plan, key));
    file_text_free(&longer);
    return routed;
}

struct file_text pairing_site_text(const struct pairing_plan *plan, const char *key)
{
    return compose(put_site, plan, key);
}
