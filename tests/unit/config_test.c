#include "tests/support/configuration.h"
#include "tests/support/test.h"

#include <string.h>

TEST(a_node_alone_is_a_configuration)
{
    struct config *config = configuration_load(NODE);
    CU_ASSERT_STRING_EQUAL(config->name, "centre");
    CU_ASSERT(config->id == 1 && !config->repeater && !config->http.host && !config->state_path);
    CU_ASSERT(config->service.kind == DEVICE_NONE && config->control_path[0] == '/');
    CU_ASSERT_PTR_NULL(config_find_peer(config, "north"));
    config_free(config);
}

TEST(a_port_takes_its_defaults_from_its_protocol_and_line)
{
    struct config *config = configuration_load(NODE PORT("umb", "slave") "serial = 9600 8E1\n");
    const struct port_config *port = config->ports;
    CU_ASSERT(port->wired_to == WIRED_TO_SLAVE && port->drop_late_replies);
    CU_ASSERT(port->join_timeout_us == 1000000 && port->expire_us == 3000000);
    CU_ASSERT(port->idle_us == 5 * 1146 && port->gap_us == 3 * 1146);
    CU_ASSERT(!port->gap_given && !port->expire_given && !port->reply_timeout_us);
    CU_ASSERT(port->max_frame == 4096 && !port->mirror_us && !port->debug && !port->echo);
    config_free(config);

    config = configuration_load(NODE PORT("md30", "slave"));
    port = config->ports;
    CU_ASSERT(port->device.serial.baud == 115200 && port->idle_us == 2000);
    CU_ASSERT_FALSE(port->drop_late_replies);
    config_free(config);
}

TEST(every_key_of_a_port_reaches_its_field)
{
    struct config *config =
        configuration_load(NODE PORT("uni", "master") "serial = 1200 7O2\n"
                                                      "flow = rts-cts\n"
                                                      "echo = yes\n"
                                                      "power-up = 2s\n"
                                                      "max-frame = 100h\n"
                                                      "address-offset = 3\n"
                                                      "address-format = u16be\n"
                                                      "join-timeout = 0\n"
                                                      "idle = 7ms\n"
                                                      "gap = 0\n"
                                                      "reply-timeout = 1.5s\n"
                                                      "expire = 1min\n"
                                                      "late-replies = pass\n"
                                                      "mirror = 5s\n"
                                                      "mirror-addresses = 4-6, 900\n"
                                                      "debug = 2\n");
    const struct port_config *port = config->ports;
    const struct serial_settings *serial = &port->device.serial;
    CU_ASSERT(serial->baud == 1200 && serial->data_bits == 7 && serial->parity == 'O');
    CU_ASSERT(serial->stop_bits == 2 && port->device.rts_cts && port->echo);
    CU_ASSERT(port->power_up_us == 2000000 && port->max_frame == 256 && port->debug == 2);
    CU_ASSERT(port->address_offset == 3 && port->address_format == ADDRESS_U16BE);
    CU_ASSERT(!port->join_timeout_us && port->idle_us == 7000 && !port->gap_us && port->gap_given);
    CU_ASSERT(port->reply_timeout_us == 1500000 && port->expire_us == 60000000);
    CU_ASSERT(port->expire_given && !port->drop_late_replies);
    CU_ASSERT(port->mirror_us == 5000000 && port->mirror_max_age_us == 15000000);
    REQUIRE(port->mirrored_count == 2);
    CU_ASSERT(port->mirrored[0].last == 6 && port->mirrored[1].first == 900);
    config_free(config);
}

TEST(morse_modes_name_the_opposite_role)
{
    struct config *config =
        configuration_load(NODE "[port a]\ndevice = a\nprotocol = mdu\nmode = RADIOSLAVE\n"
                                "[port b]\ndevice = b\nprotocol = mdu\nmode = radiomaster\n");
    CU_ASSERT(config->ports[0].wired_to == WIRED_TO_MASTER);
    CU_ASSERT(config->ports[1].wired_to == WIRED_TO_SLAVE);
    config_free(config);
}

TEST(rs485_yes_suits_the_hardware)
{
    static const struct {
        const char *text;
        enum rs485_mode mode;
    } cases[] = {
        {NODE PORT("umb", "slave") "rs485 = yes\npower-up = 2s\n", RS485_DRIVER},
        {NODE PORT("irs21", "slave") "rs485 = yes\n", RS485_DRIVER},
        {NODE PORT("irs21", "slave") "rs485 = yes\npower-up = 2s\n", RS485_RTS_LOW},
        {NODE PORT("irs21-ascii", "slave") "power-up = 2s\nrs485 = yes\n", RS485_RTS_LOW},
        {NODE PORT("irs21", "slave") "rs485 = driver\npower-up = 2s\n", RS485_DRIVER},
        {NODE PORT("irs21", "slave") "rs485 = rts\n", RS485_RTS},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct config *config = configuration_load(cases[i].text);
        CHECK(config->ports->device.rs485 == cases[i].mode, "case %zu", i);
        config_free(config);
    }
}

TEST(routes_are_sorted_and_may_precede_their_peers)
{
    struct config *config =
        configuration_load(PORT("mdu", "master") "route = 200, 1-9 North\n"
                                                 "route = 0x33 south/signs\n"
                                                 "route = 5-12 north\n"
                                                 "route = * south\n" NODE WAN NORTH SOUTH);
    const struct port_config *port = config->ports;
    REQUIRE(port->route_count == 3);
    CU_ASSERT(port->routes[0].addresses.first == 1 && port->routes[0].addresses.last == 12);
    CU_ASSERT(port->routes[1].addresses.first == 0x33 && port->routes[1].target.peer->id == 3);
    CU_ASSERT_STRING_EQUAL(port->routes[1].target.port, "signs");
    CU_ASSERT_STRING_EQUAL(port->routes[2].target.port, "bus");
    CU_ASSERT(port->default_route.peer == config_find_peer(config, "SOUTH"));
    config_free(config);
}

TEST(allowed_peers_are_sorted_by_id)
{
    struct config *config = configuration_load(NODE WAN NORTH SOUTH PORT(
        "flatscan", "slave") "allow = south\nallow = north\nreport-to = north/scans\n");
    const struct port_config *port = config->ports;
    REQUIRE(port->allowed_count == 2);
    CU_ASSERT(port->allowed[0]->id == 2 && port->allowed[1]->id == 3);
    CU_ASSERT(port->report_to.peer->id == 2 && !strcmp(port->report_to.port, "scans"));
    config_free(config);
}

TEST(links_have_defaults_for_their_kind)
{
    struct config *config =
        configuration_load(NODE WAN AIR "[link lora]\nradio = tcp:localhost:8001\n"
                                        "framing = kiss\ncallsign = n0call-15\nmtu = 50\n"
                                        "air-rate = 1200\nkey-up = 300ms\noverhead = 6\n"
                                        "duty-cycle = 0.1%\n");
    const struct link_medium_settings *wan = &config->links[0].medium;
    const struct link_medium_settings *air = &config->links[1].medium;
    const struct link_medium_settings *lora = &config->links[2].medium;
    CU_ASSERT(wan->framing == LINK_DATAGRAM && wan->mtu == 1232 && !wan->air_rate_bps);
    CU_ASSERT(air->framing == LINK_KISS && air->mtu == 255 && air->air_rate_bps == 9600);
    CU_ASSERT(air->serial_byte_us == 1042 && air->duty_ppm == 1000000 && !*air->callsign);
    CU_ASSERT(lora->mtu == 50 && lora->air_rate_bps == 1200 && lora->key_up_us == 300000);
    CU_ASSERT(lora->overhead == 6 && lora->duty_ppm == 1000 && !lora->serial_byte_us);
    CU_ASSERT_STRING_EQUAL(lora->callsign, "N0CALL-15");
    config_free(config);
}

TEST(keepalives_stay_off_a_backup_radio)
{
    static const struct {
        const char *text;
        uint64_t first_us, second_us;
    } cases[] = {
        {NODE WAN NORTH, 0, 0},
        {NODE WAN NORTH "endpoint = a.example:1\n", 25000000, 0},
        {NODE WAN NORTH "endpoint = a.example:1\nkeepalive = off\n", 0, 0},
        {NODE WAN AIR NORTH "link = air, wan\nendpoint = a.example:1\n", 0, 25000000},
        {NODE WAN AIR NORTH "link = wan, air\nkeepalive = 1s\n", 1000000, 0},
        {NODE AIR NORTH "keepalive = 1min\n", 60000000, 0},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct config *config = configuration_load(cases[i].text);
        const uint64_t *periods_us = config->peers->keepalive_us;
        CHECK(periods_us[0] == cases[i].first_us && periods_us[1] == cases[i].second_us, "case %zu",
              i);
        config_free(config);
    }
}

TEST(via_leads_to_the_first_hop)
{
    struct config *config = configuration_load(NODE WAN "[peer far]\nid = 5\nvia = hill\n"
                                                        "[peer hill]\nid = 4\nvia = north\n" NORTH);
    CU_ASSERT(config->peers[0].via == &config->peers[2] && !config->peers[0].links[0]);
    CU_ASSERT(config->peers[1].via == &config->peers[2]);
    CU_ASSERT(config->peers[2].key[0] == 0 && config->peers[2].key[31] == 31);
    config_free(config);
}

TEST(only_a_relay_that_is_called_keeps_state)
{
    static const char *const cases[][2] = {
        {NODE WAN NORTH, "/nowhere/site.conf.state"},
        {NODE WAN NORTH "endpoint = a.example:1\n", ""},
        {NODE AIR NORTH, ""},
        {NODE "state = none\n" WAN NORTH, ""},
        {NODE "state = ./var/peers\n", "/nowhere/var/peers"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct config *config = configuration_load(cases[i][0]);
        CHECK(!strcmp(config->state_path ? config->state_path : "", cases[i][1]), "case %zu", i);
        config_free(config);
    }
}

TEST(listeners_that_can_coexist_are_accepted)
{
    config_free(configuration_load(NODE
                                   "http = 127.0.0.1:8881\nservice = tcp-listen:[::1]:8881\n" WAN
                                   "[link a]\nudp = 0.0.0.0:0\n[link b]\nudp = 0.0.0.0:0\n"));
}
