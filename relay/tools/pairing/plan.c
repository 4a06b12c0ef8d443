#include "relay/config/readers.h"
#include "relay/config/values.h"
#include "relay/tools/pairing/pairing.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { USUAL_UDP_PORT = 8881 };
enum { GUESSED_ADDRESS, GUESSED_DEVICE, GUESSED_SITE_DEVICE };

static const char *value_in(const struct pairing_part *part, const char *key)
{
    const struct entry *entry = part->existing ? section_find(part->existing, key) : NULL;
    return entry ? entry->value : NULL;
}

static void use_existing(const struct pairing_plan *plan, struct pairing_part *part,
                         const char *kind, const char *name)
{
    snprintf(part->name, sizeof part->name, "%s", name);
    part->existing = document_find(plan->document, kind, name);
}

static void name_new(const struct pairing_plan *plan, struct pairing_part *part, const char *kind,
                     const char *name)
{
    snprintf(part->name, sizeof part->name, "%s", name);
    for (unsigned number = 2; document_find(plan->document, kind, part->name); number++)
        snprintf(part->name, sizeof part->name, "%.20s-%u", name, number);
}

static void choose_identity(struct pairing_plan *plan)
{
    const struct pairing_wishes *wishes = plan->wishes;
    plan->id = plan->centre->id + 1u;
    for (size_t i = 0; i < plan->centre->peer_count; i++)
        if (plan->centre->peers[i].id >= plan->id)
            plan->id = plan->centre->peers[i].id + 1u;
    if ((wishes->id && parse_number(wishes->id, &plan->id)) || plan->id < 1 ||
        plan->id > UINT16_MAX)
        complain(plan->complaints, 0, "the site needs an --id from 1 to 65535 that no relay has");

    if (wishes->site && check_name(wishes->site))
        complain(plan->complaints, 0, "bad site \"%.80s\"; expected %s", wishes->site,
                 check_name(wishes->site));
    else if (wishes->site)
        snprintf(plan->site, sizeof plan->site, "%s", wishes->site);
    else
        snprintf(plan->site, sizeof plan->site, "site-%" PRIu32, plan->id);

    if (config_find_peer(plan->centre, plan->site))
        complain(plan->complaints, 0,
                 "%s is already paired, and its key is never overwritten; choose another name, or "
                 "first remove its [peer] section and its routes",
                 plan->site);
    else if (!strcasecmp(plan->site, plan->centre->name))
        complain(plan->complaints, 0, "%s is the centre's own name; choose another", plan->site);
}

static bool is_loopback(const char *host)
{
    return !strncmp(host, "127.", 4) || !strcmp(host, "::1") || !strcasecmp(host, "localhost");
}

static bool is_wildcard(const char *host)
{
    return !strcmp(host, "0.0.0.0") || !strcmp(host, "::");
}

/* The port may be left out, and then so may the brackets of an IPv6 address. */
static void parse_centre_address(struct pairing_plan *plan, const char *text, unsigned usual_port)
{
    char completed[PAIRING_TEXT_SIZE];
    bool is_bare_ipv6 = text[0] != '[' && strchr(text, ':') != strrchr(text, ':');
    snprintf(completed, sizeof completed, is_bare_ipv6 ? "[%s]:%u" : "%s:%u", text, usual_port);
    const char *expected = parse_host_port(text, &plan->centre_address);
    if (expected && parse_host_port(completed, &plan->centre_address))
        complain(plan->complaints, 0, "bad --centre \"%.120s\"; expected %s", text, expected);
    else if (is_wildcard(plan->centre_address.host))
        complain(plan->complaints, 0, "--centre needs an address that the site can send to, not %s",
                 text);
    else
        plan->is_local = is_loopback(plan->centre_address.host);
}

static void use_udp(struct pairing_plan *plan, const struct link_config *link)
{
    const char *address = plan->wishes->centre_address;
    if (!link) {
        name_new(plan, &plan->udp, "link", "wan");
        parse_centre_address(plan, address ? address : "127.0.0.1", USUAL_UDP_PORT);
        return;
    }
    use_existing(plan, &plan->udp, "link", link->name);
    address = address ? address : value_in(&plan->udp, "public-address");
    if (!address && (is_wildcard(link->udp.host) || !link->udp.port))
        complain(plan->complaints, 0,
                 "say where the site reaches the centre: --centre HOST[:PORT]");
    else
        parse_centre_address(plan, address ? address : link->udp.host, link->udp.port);
    if (plan->centre_address.host && !plan->is_local && is_loopback(link->udp.host))
        complain(plan->complaints, 0,
                 "[link %s] listens only on this machine; first change it to \"udp = 0.0.0.0:%u\"",
                 link->name, link->udp.port);
}

static void use_radio(struct pairing_plan *plan, const struct link_config *link)
{
    if (link)
        use_existing(plan, &plan->radio, "link", link->name);
    else
        name_new(plan, &plan->radio, "link", "air");
    const char *centre_radio = link ? link->radio.text : plan->wishes->radio;
    plan->site_radio = plan->wishes->site_radio ? plan->wishes->site_radio : centre_radio;
}

/* The first radio on that device, or with NULL the first UDP link. */
static const struct link_config *find_link(const struct config *centre, const char *radio)
{
    for (const struct link_config *link = centre->links; link < centre->links + centre->link_count;
         link++)
        if (radio ? link->radio.text && !strcmp(link->radio.text, radio) : link->udp.host != NULL)
            return link;
    return NULL;
}

static void follow_latest_site(struct pairing_plan *plan)
{
    const struct config *centre = plan->centre;
    const struct link_config *only[LINK_MAX_PATHS] = {centre->links}, *const *links = only;
    for (size_t i = 0; i < centre->peer_count; i++)
        if (!centre->peers[i].via)
            links = centre->peers[i].links;
    for (size_t i = 0; i < LINK_MAX_PATHS && links[i]; i++) {
        if (links[i]->udp.host && !*plan->udp.name)
            use_udp(plan, links[i]);
        else if (!links[i]->udp.host && !*plan->radio.name)
            use_radio(plan, links[i]);
    }
}

static void choose_links(struct pairing_plan *plan)
{
    const struct pairing_wishes *wishes = plan->wishes;
    if (wishes->radio)
        use_radio(plan, find_link(plan->centre, wishes->radio));
    if (wishes->centre_address || (!wishes->radio && plan->centre->link_count == 0))
        use_udp(plan, find_link(plan->centre, NULL));
    else if (!wishes->radio)
        follow_latest_site(plan);
    if (wishes->site_radio && !*plan->radio.name)
        complain(plan->complaints, 0, "--site-radio needs --radio, the centre's modem");
}

static bool suits(const struct pairing_plan *plan, const struct port_config *port)
{
    const struct pairing_wishes *wishes = plan->wishes;
    return port->wired_to == WIRED_TO_MASTER &&
           (!plan->protocol || plan->protocol == port->protocol) &&
           (!wishes->device || !strcmp(wishes->device, port->device.text));
}

/* Without addresses, a port serves one site only. */
static bool has_room(const struct port_config *port)
{
    return port_highest_address(port) > 0 || !port->default_route.peer;
}

static const struct port_config *find_port(struct pairing_plan *plan)
{
    const char *name = plan->wishes->port;
    const struct protocol *fallback = protocol_named("mdu");
    for (size_t i = 0; i < plan->centre->port_count; i++) {
        const struct port_config *port = &plan->centre->ports[i];
        if (name ? !strcasecmp(name, port->name) : suits(plan, port) && has_room(port))
            return port;
        fallback = port->wired_to == WIRED_TO_MASTER ? port->protocol : fallback;
    }
    plan->protocol = plan->protocol ? plan->protocol : fallback;
    return NULL;
}

static bool is_routed(const struct port_config *port, uint32_t address)
{
    for (size_t i = 0; i < port->route_count; i++)
        if (port->routes[i].addresses.first <= address && address <= port->routes[i].addresses.last)
            return true;
    return false;
}

/* A port's first site gets all addresses, and a later one its id. */
static void guess_address(struct pairing_plan *plan, const struct port_config *port)
{
    plan->addresses = "*";
    if (!port || (!port->default_route.peer && !port->route_count) || !port_highest_address(port))
        return;
    if (plan->id > port_highest_address(port) || is_routed(port, plan->id))
        complain(plan->complaints, 0, "say which equipment is at %s: --address LIST", plan->site);
    snprintf(plan->guesses[GUESSED_ADDRESS], PAIRING_TEXT_SIZE, "%" PRIu32, plan->id);
    plan->addresses = plan->guesses[GUESSED_ADDRESS];
    plan->address_is_guessed = true;
}

static bool centre_has_device(const struct pairing_plan *plan, const char *device)
{
    for (size_t i = 0; i < plan->document->entry_count; i++)
        if (!strcmp(plan->document->entries[i].value, device))
            return true;
    return plan->wishes->radio && !strcmp(plan->wishes->radio, device);
}

static const char *guess_centre_device(struct pairing_plan *plan)
{
    char *device = plan->guesses[GUESSED_DEVICE];
    if (plan->is_local)
        snprintf(device, PAIRING_TEXT_SIZE, "pty:%s-master.tty", plan->port.name);
    for (unsigned number = 0; !plan->is_local && (!*device || centre_has_device(plan, device));)
        snprintf(device, PAIRING_TEXT_SIZE, "/dev/ttyUSB%u", number++);
    return device;
}

static const char *guess_site_device(struct pairing_plan *plan)
{
    if (!plan->is_local)
        return plan->site_radio && !strcmp(plan->site_radio, "/dev/ttyUSB0") ? "/dev/ttyUSB1"
                                                                             : "/dev/ttyUSB0";
    snprintf(plan->guesses[GUESSED_SITE_DEVICE], PAIRING_TEXT_SIZE, "pty:%s.tty", plan->site);
    return plan->guesses[GUESSED_SITE_DEVICE];
}

static void choose_port(struct pairing_plan *plan)
{
    const struct pairing_wishes *wishes = plan->wishes;
    if (wishes->protocol &&
        !(plan->protocol = find_protocol(wishes->protocol, plan->complaints, 0)))
        return;
    if (wishes->port && check_name(wishes->port))
        complain(plan->complaints, 0, "bad --port \"%.80s\"; expected %s", wishes->port,
                 check_name(wishes->port));

    const struct port_config *port = find_port(plan);
    if (port && !suits(plan, port))
        complain(plan->complaints, 0, "[port %s] is for a %s with %s on %s; choose another --port",
                 port->name, port->wired_to == WIRED_TO_MASTER ? "master" : "slave",
                 port->protocol->name, port->device.text);
    if (port) {
        use_existing(plan, &plan->port, "port", port->name);
        plan->protocol = port->protocol;
        plan->device = port->device.text;
    } else {
        name_new(plan, &plan->port, "port", wishes->port ? wishes->port : plan->protocol->name);
        plan->device = wishes->device ? wishes->device : guess_centre_device(plan);
    }
    plan->site_device = wishes->site_device ? wishes->site_device : guess_site_device(plan);
    if (!(plan->addresses = wishes->addresses))
        guess_address(plan, port);
}

/* The cable at a site may run at its own speed; all else must be as the centre has it. */
static void check_setting(const struct pairing_plan *plan, const struct shared_setting *setting)
{
    const struct pairing_part *part = setting->is_for_radio ? &plan->radio : &plan->port;
    const char *present = value_in(part, setting->key);
    if (!*part->name)
        complain(plan->complaints, 0, "\"%s\" is a radio's setting; add --radio DEVICE",
                 setting->key);
    else if (part->existing && strcmp(setting->key, "serial") != 0 &&
             (!present || strcasecmp(present, setting->value) != 0))
        complain(plan->complaints, 0,
                 "the centre's [%s %s] does not have \"%s = %.80s\"; change it there first, or "
                 "leave the option out",
                 part->existing->kind, part->name, setting->key, setting->value);
}

void pairing_plan(struct pairing_plan *plan)
{
    choose_identity(plan);
    choose_links(plan);
    if (!plan->complaints->errors)
        choose_port(plan);
    for (size_t i = 0; i < plan->wishes->setting_count && !plan->complaints->errors; i++)
        check_setting(plan, &plan->wishes->settings[i]);
}

void pairing_plan_clear(struct pairing_plan *plan)
{
    free(plan->centre_address.host);
    plan->centre_address.host = NULL;
}
