#include "tests/sim/layouts.h"
#include "tests/support/test.h"

#include <string.h>

static uint64_t handshakes(const struct relay *relay, const struct relay *peer)
{
    return link_peer_status(relay_link_to(relay, peer)).counters.handshakes;
}

TEST(a_reload_keeps_ports_peers_counters_and_an_exchange_under_way)
{
    FOR_EACH_DIALECT (dialect) {
        struct layout net = one_site(dialect->protocol, "", "");
        uint64_t before = handshakes(net.centre, net.site);
        CU_ASSERT(passes(net.master, net.slave, dialect_request(dialect, 1, 1)));
        relay_pair(net.centre, relay_new(net.scene, "added"));
        relay_port(net.centre, "bus",
                   "protocol = %s\nwired-to = master\nroute = * site\nroute = 9 added\ngap = 1ms",
                   dialect->protocol);
        relay_port(net.site, "bus", "protocol = %s\nwired-to = slave\nallow = centre\nidle = 3ms",
                   dialect->protocol);
        relay_port(net.site, "added", "protocol = mdu\nwired-to = slave");
        relay_start(net.centre);
        relay_start(net.site);
        CHECK(passes(net.slave, net.master, dialect_reply(dialect, 1, 1)), "%s", dialect->protocol);
        CU_ASSERT(net.master->jack->opened == 1 && net.slave->jack->opened == 1);
        CU_ASSERT(gear_stats(net.master)->frames_in == 1);
        CU_ASSERT(handshakes(net.centre, net.site) == before);
        scene_free(net.scene);
    }
}

TEST(a_reload_keeps_half_a_frame_a_debugging_level_and_the_mirror)
{
    const struct dialect *umb = dialect_of("umb");
    struct bytes request = dialect_request(umb, 1, 1);
    struct layout net = one_site("umb", "mirror = 5s", "");
    exchange_set_debug(net.master->jack->port, 2);
    for (unsigned poll = 0; poll < 2; poll++)
        CU_ASSERT(polls_number(umb, net.master, net.slave, 1, 1));
    gear_write(net.master, request.data, 5);
    relay_start(net.centre);
    gear_write(net.master, request.data + 5, request.size - 5);
    CU_ASSERT(gear_gets(net.master, dialect_reply(umb, 1, 1), 0));
    CU_ASSERT(gear_stats(net.master)->debug == 2);
    scene_free(net.scene);
}

TEST(an_address_that_moves_to_another_site_is_no_longer_answered_by_the_old_one)
{
    const struct dialect *modbus = dialect_of("modbus");
    struct layout net = two_sites("modbus", "route = 1-2 site\nmirror = 5s");
    for (unsigned poll = 0; poll < 2; poll++)
        CU_ASSERT(polls_number(modbus, net.master, net.slave, 1, 1));
    CU_ASSERT(passes(net.master, net.slave, dialect_request(modbus, 2, 1)));
    relay_port(net.centre, "bus",
               "protocol = modbus\nwired-to = master\nroute = * other\nmirror = 5s");
    relay_start(net.centre);
    gear_send(net.slave, dialect_reply(modbus, 2, 1));
    CU_ASSERT(gear_gets_nothing(net.master, MILLISECONDS(100)));
    CU_ASSERT(polls_number(modbus, net.master, net.other_gear, 1, 1));
    scene_free(net.scene);
}

TEST(a_peer_that_is_removed_or_disallowed_loses_its_waiting_requests_and_its_replies)
{
    const struct dialect *mdu = dialect_of("mdu");
    for (unsigned removed = 0; removed < 2; removed++) {
        struct layout net = two_centres("mdu", "", "");
        CU_ASSERT(polls_number(mdu, net.other_gear, net.slave, 2, 1));
        CU_ASSERT(passes(net.master, net.slave, dialect_request(mdu, 1, 2)));
        gear_send(net.other_gear, dialect_request(mdu, 2, 3));
        scene_run(net.scene, PROMPTLY);
        net.site->key_of[net.other->id - 1] *= !removed;
        relay_port(net.site, "bus", "protocol = mdu\nwired-to = slave\nallow = centre");
        relay_start(net.site);
        CU_ASSERT(passes(net.slave, net.master, dialect_reply(mdu, 1, 2)));
        gear_send(net.slave, dialect_reply(mdu, 2, 1));
        CU_ASSERT(gear_gets_nothing(net.slave, SECONDS(5)) && gear_gets_nothing(net.other_gear, 0));
        scene_free(net.scene);
    }
}

TEST(a_new_key_link_or_protocol_takes_effect)
{
    struct layout net = one_site("mdu", "", "");
    relay_pair(net.centre, net.site);
    scene_start(net.scene);
    CU_ASSERT(polls_number(dialect_of("mdu"), net.master, net.slave, 1, 1));

    strcpy(net.centre->link_keys, "mtu = 500");
    relay_port(net.centre, "bus", "protocol = umb\nwired-to = master\nroute = * site");
    relay_port(net.site, "bus", "protocol = umb\nwired-to = slave");
    scene_start(net.scene);
    CU_ASSERT(polls_number(dialect_of("umb"), net.master, net.slave, 1, 1));
    CU_ASSERT(net.master->jack->opened == 2);
    scene_free(net.scene);
}

TEST(a_client_of_a_restarted_centre_does_not_get_its_predecessors_reply)
{
    FOR_EACH_DIALECT (dialect) {
        struct layout net = one_site(dialect->protocol, LISTENER, "");
        CU_ASSERT(
            passes(jack_connect(net.master->jack, 1), net.slave, dialect_request(dialect, 1, 1)));
        relay_stop(net.centre);
        relay_start(net.centre);
        struct gear *successor = jack_connect(net.master->jack, 1);
        scene_run(net.scene, MILLISECONDS(300));
        gear_send(net.slave, dialect_reply(dialect, 1, 1));
        CHECK(gear_gets_nothing(successor, SECONDS(2)), "%s", dialect->protocol);
        CU_ASSERT(relay_said(net.site, "centre: peer has restarted"));
        scene_free(net.scene);
    }
}
