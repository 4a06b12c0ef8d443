#include "tests/sim/layouts.h"
#include "tests/support/test.h"

#include <stdio.h>

#define SNMP(type, id) " 00" type "00 02" id "0000 0000 06 'public' 0608 2b06010201010500"
#define GET(id) SNMP("a0", id) "0500"
#define NAME(id) SNMP("a2", id) "0404 'sign'"

/* Both sites have slave 1; the master knows the second as 2. */
static struct layout twins(const struct dialect *dialect, const char *keys)
{
    char routes[128];
    unsigned base = dialect->address_base;
    snprintf(routes, sizeof routes, "route = %u site\nroute = %u-%u other as %u\n%s", base + 1,
             base + 2, base + 3, base + 1, keys);
    return two_sites(dialect->protocol, routes);
}

static bool polls_as(const struct dialect *dialect, struct layout *net, uint8_t address,
                     uint8_t at_site, uint16_t number)
{
    gear_send(net->master, dialect_request(dialect, address, number));
    if (!gear_gets(net->other_gear, dialect_request(dialect, at_site, number), PROMPTLY))
        return false;
    gear_send(net->other_gear, dialect_reply(dialect, at_site, number));
    return gear_gets(net->master, dialect_reply(dialect, address, number), PROMPTLY);
}

TEST(addresses_are_rewritten_both_ways_in_every_protocol_that_has_them)
{
    FOR_EACH_DIALECT (dialect) {
        if (!protocol_named(dialect->protocol)->readdress)
            continue; /* its checksum is not known */
        struct layout net = twins(dialect, "");
        CHECK(polls_as(dialect, &net, 2, 1, 1) && polls_as(dialect, &net, 3, 2, 2), "%s",
              dialect->protocol);
        CHECK(polls_number(dialect, net.master, net.slave, 1, 3), "%s", dialect->protocol);
        scene_free(net.scene);
    }
}

TEST(an_unasked_frame_is_translated_and_none_passes_under_an_address_that_means_another)
{
    const struct dialect *mdu = dialect_of("mdu");
    struct layout net = twins(mdu, "");
    CU_ASSERT(polls_as(mdu, &net, 2, 1, 1));
    gear_send(net.other_gear, dialect_reply(mdu, 1, 7));
    CU_ASSERT(gear_gets(net.master, dialect_reply(mdu, 2, 7), PROMPTLY));
    gear_send(net.other_gear, dialect_reply(mdu, 3, 8)); /* the master's 3 is the site's 2 */
    CU_ASSERT(gear_gets_nothing(net.master, SECONDS(1)));
    CU_ASSERT(gear_stats(net.master)->drops[DROP_WRONG_PEER] == 1);
    scene_free(net.scene);
}

TEST(a_translated_slave_is_mirrored_until_its_route_changes)
{
    const struct dialect *modbus = dialect_of("modbus");
    struct bytes at_site = dialect_request(modbus, 1, 1);
    struct layout net = twins(modbus, "mirror = 1s");
    CU_ASSERT(polls_as(modbus, &net, 2, 1, 1) && polls_as(modbus, &net, 2, 1, 1));
    CU_ASSERT(gear_gets(net.other_gear, at_site, SECONDS(2)));
    gear_send(net.other_gear, dialect_reply(modbus, 1, 99));
    scene_run(net.scene, PROMPTLY);
    gear_send(net.master, dialect_request(modbus, 2, 1));
    CU_ASSERT(gear_gets(net.master, dialect_reply(modbus, 2, 99), 0));
    relay_port(net.centre, "bus",
               "protocol = modbus\nwired-to = master\nroute = 2 other as 5\nmirror = 1s");
    relay_start(net.centre);
    CU_ASSERT(polls_as(modbus, &net, 2, 5, 1));
    scene_free(net.scene);
}

TEST(an_irs21_selector_is_translated_and_its_commands_follow_it)
{
    struct layout net = two_sites("irs21-ascii", "route = 1 site\nroute = 2 other as 1");
    gear_send(net.master, bytes_from_hex("'$S002\r'"));
    CU_ASSERT(gear_gets(net.other_gear, bytes_from_hex("'$S001\r'"), PROMPTLY));
    gear_send(net.other_gear, bytes_from_hex("'001   001\r\n'"));
    CU_ASSERT(gear_take(net.master, PROMPTLY).size == 11);
    CU_ASSERT(polls(net.master, net.other_gear, bytes_from_hex("'&T\r'"),
                    bytes_from_hex("'0512 xxx 0498\r\n'")));
    scene_free(net.scene);
}

static struct layout joined(const char *master_keys, const char *slave_protocol)
{
    struct layout net = one_site(slave_protocol, "", "");
    relay_port(net.centre, "bus", "wired-to = master\n%s", master_keys);
    relay_start(net.centre);
    return net;
}

TEST(bare_snmp_reaches_a_serial_sign_and_ntcip_a_sign_on_udp)
{
    struct layout net = joined("protocol = snmp\nroute = * site as 5", "ntcip");
    gear_send(net.master, request_of("snmp", "02" GET("0101")));
    CU_ASSERT(gear_gets(net.slave, request_of("ntcip", "06 15" GET("0101")), PROMPTLY));
    gear_send(net.slave, reply_of("ntcip", "06 15" NAME("0101")));
    CU_ASSERT(gear_gets(net.master, reply_of("snmp", "02" NAME("0101")), PROMPTLY));
    scene_free(net.scene);

    net = joined("protocol = ntcip\nroute = 5 site", "snmp");
    gear_send(net.master, request_of("ntcip", "06 15" GET("0101")));
    CU_ASSERT(gear_gets(net.slave, request_of("snmp", "02" GET("0101")), PROMPTLY));
    gear_send(net.slave, reply_of("snmp", "02" NAME("0101")));
    CU_ASSERT(gear_gets(net.master, reply_of("ntcip", "06 15" NAME("0101")), PROMPTLY));
    gear_send(net.slave, reply_of("snmp", "02" SNMP("a7", "0909") "0500"));
    CU_ASSERT(
        gear_gets(net.master, reply_of("ntcip", "06 15" SNMP("a7", "0909") "0500"), PROMPTLY));
    scene_free(net.scene);
}

TEST(a_mirrored_get_bears_the_masters_request_id_and_a_set_voids_it)
{
    struct layout net = one_site("snmp", "mirror = 5s", "");
    struct bytes set = request_of("snmp", "02" SNMP("a3", "0501") "0404 'sign'");
    CU_ASSERT(polls(net.master, net.slave, request_of("snmp", "02" GET("0101")),
                    reply_of("snmp", "02" NAME("0101"))));
    CU_ASSERT(polls(net.master, net.slave, request_of("snmp", "02" GET("0201")),
                    reply_of("snmp", "02" NAME("0201"))));
    gear_send(net.master, request_of("snmp", "02" GET("0301")));
    CU_ASSERT(gear_gets(net.master, reply_of("snmp", "02" NAME("0301")), 0));
    CU_ASSERT(polls(net.master, net.slave, set, reply_of("snmp", "02" NAME("0501"))));
    CU_ASSERT(passes(net.master, net.slave, request_of("snmp", "02" GET("0601"))));
    scene_free(net.scene);
}

TEST(mirror_commands_lets_a_signs_status_be_mirrored_and_no_other_command)
{
    const struct dialect *mdu = dialect_of("mdu");
    struct bytes show = request_of("mdu", "01 20 'FOG'"), done = reply_of("mdu", "01 A0");
    struct layout net = one_site("mdu", "mirror = 1s\nmirror-commands = 0x31", "");
    for (unsigned round = 0; round < 3; round++)
        CU_ASSERT(polls(net.master, net.slave, show, done));
    for (unsigned round = 0; round < 2; round++)
        CU_ASSERT(polls_number(mdu, net.master, net.slave, 1, 1));
    CU_ASSERT(gear_gets(net.slave, dialect_request(mdu, 1, 1), SECONDS(2)));
    gear_send(net.slave, dialect_reply(mdu, 1, 2));
    CU_ASSERT(gear_gets_nothing(net.master, PROMPTLY));
    gear_send(net.master, dialect_request(mdu, 1, 1));
    CU_ASSERT(gear_gets(net.master, dialect_reply(mdu, 1, 2), 0));
    scene_free(net.scene);
}

TEST(the_default_route_does_not_reach_a_renamed_slave_under_its_old_address)
{
    const struct dialect *mdu = dialect_of("mdu");
    struct layout net = two_sites("mdu", "route = * other\nroute = 2 other as 1");
    gear_send(net.master, dialect_request(mdu, 1, 1));
    CU_ASSERT(gear_gets_nothing(net.other_gear, SECONDS(1)));
    CU_ASSERT(gear_stats(net.master)->drops[DROP_NO_ROUTE] == 1);
    CU_ASSERT(polls_as(mdu, &net, 2, 1, 2) && polls_as(mdu, &net, 3, 3, 3));
    scene_free(net.scene);
}
