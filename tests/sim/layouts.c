#include "tests/sim/layouts.h"

static struct gear *add_master(struct relay *centre, const char *protocol, const char *route,
                               const char *keys)
{
    return relay_port(centre, "bus", "protocol = %s\nwired-to = master\n%s\n%s", protocol, route,
                      keys);
}

static struct gear *add_slave(struct relay *site, const char *protocol, const char *keys)
{
    return relay_port(site, "bus", "protocol = %s\nwired-to = slave\n%s", protocol, keys);
}

static struct layout pair_up(const char *protocol, const char *route, const char *master_keys,
                             const char *slave_keys)
{
    struct layout layout = {.scene = scene_new(1)};
    layout.centre = relay_new(layout.scene, "centre");
    layout.site = relay_new(layout.scene, "site");
    relay_pair(layout.centre, layout.site);
    layout.master = add_master(layout.centre, protocol, route, master_keys);
    layout.slave = add_slave(layout.site, protocol, slave_keys);
    return layout;
}

struct layout one_site(const char *protocol, const char *master_keys, const char *slave_keys)
{
    struct layout layout = pair_up(protocol, "route = * site", master_keys, slave_keys);
    scene_start(layout.scene);
    return layout;
}

struct layout two_sites(const char *protocol, const char *master_keys)
{
    struct layout layout = pair_up(protocol, "", master_keys, "");
    layout.other = relay_new(layout.scene, "other");
    relay_pair(layout.centre, layout.other);
    layout.other_gear = add_slave(layout.other, protocol, "");
    scene_start(layout.scene);
    return layout;
}

struct layout two_centres(const char *protocol, const char *master_keys, const char *slave_keys)
{
    struct layout layout = pair_up(protocol, "route = * site", master_keys, slave_keys);
    layout.other = relay_new(layout.scene, "other");
    relay_pair(layout.site, layout.other);
    layout.other_gear = add_master(layout.other, protocol, "route = * site", "");
    scene_start(layout.scene);
    return layout;
}

void make_uart(struct gear *gear)
{
    gear->jack->is_uart = true;
    jack_plug(gear->jack, true);
}

bool passes(struct gear *from, struct gear *to, struct bytes frame)
{
    gear_send(from, frame);
    return gear_gets(to, frame, PROMPTLY);
}

bool polls(struct gear *master, struct gear *slave, struct bytes request, struct bytes reply)
{
    return passes(master, slave, request) && passes(slave, master, reply);
}

bool polls_number(const struct dialect *dialect, struct gear *master, struct gear *slave,
                  uint8_t address, uint16_t number)
{
    return polls(master, slave, dialect_request(dialect, address, number),
                 dialect_reply(dialect, address, number));
}
