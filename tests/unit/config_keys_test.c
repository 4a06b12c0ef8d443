/* The keys for modems, TCP links, history and translated addresses. */
#include "tests/support/configuration.h"
#include "tests/support/test.h"

#include <string.h>

#define UMB_ROUTES NODE WAN NORTH SOUTH PORT("umb", "master")
#define MODEM NODE "[link air]\nradio = /nowhere/modem\n"

TEST(a_lora_modem_takes_its_settings_as_its_manual_writes_them)
{
    struct config *config = configuration_load(
        MODEM "modem = RNode\nlora = sf7 62.5 kHz 4/6\nfrequency = 869.525MHz\npower = 14 dBm\n"
              "max-burst = 3.6s\ninit = AT\\r\\x00\\\\\n");
    const struct link_medium_settings *medium = &config->links[0].medium;
    CU_ASSERT(medium->framing == LINK_KISS && config->links[0].radio.serial.baud == 115200);
    CU_ASSERT(medium->lora.spreading == 7 && medium->lora.bandwidth_hz == 62500 &&
              medium->lora.coding == 6);
    CU_ASSERT(medium->frequency_hz == 869525000 && medium->power.dbm == 14);
    CU_ASSERT(medium->max_burst_us == 3600000);
    CU_ASSERT(medium->init.size == 5 && !memcmp(medium->init.bytes, "AT\r\0\\", 5));
    config_free(config);
}

TEST(the_end_that_calls_keeps_a_tcp_link_alive)
{
    struct config *config = configuration_load(
        NODE WAN "[link spare]\ntcp = centre.example:443\n" NORTH "link = wan, spare\n");
    CU_ASSERT(config->links[1].medium.framing == LINK_TCP && config->links[1].tcp.port == 443);
    CU_ASSERT(config->peers[0].keepalive_us[0] == 0 && config->peers[0].keepalive_us[1] > 0);
    config_free(config);
}

TEST(files_are_kept_by_default_only_where_there_is_something_to_keep)
{
    struct config *centre = configuration_load(UMB_ROUTES);
    struct config *site = configuration_load(NODE AIR NORTH PORT("umb", "slave"));
    struct config *limited = configuration_load(NODE AIR "duty-cycle = 1%\n" NORTH);
    CU_ASSERT(centre->history_path && !strcmp(centre->history_path, "/nowhere/site.conf.history"));
    CU_ASSERT(!site->history_path && !site->state_path && limited->state_path);
    config_free(centre);
    config_free(site);
    config_free(limited);
}

TEST(as_shifts_a_whole_line_of_addresses)
{
    struct config *config = configuration_load(
        UMB_ROUTES "route = 0x7001 north\nroute = 0x7011-0x7012, 0x7020  south/road  AS 7001h\n");
    const struct route *routes = config->ports[0].routes;
    REQUIRE(config->ports[0].route_count == 3);
    CU_ASSERT(routes[0].shift == 0 && routes[1].addresses.first + routes[1].shift == 0x7001);
    CU_ASSERT(routes[2].addresses.first + routes[2].shift == 0x7010 &&
              !strcmp(routes[2].target.port, "road"));
    config_free(config);
}

TEST(each_mistake_in_these_keys_draws_its_remedy)
{
    static const char *const cases[][2] = {
        {UMB_ROUTES "route = 0x7001 north\nroute = 0x7002 north\nroute = 0x7001 south\n",
         "\"route = 0x7003 south/bus as 0x7001\""},
        {UMB_ROUTES "route = 0x7001 north\nroute = 0x7002 north as 0x7001\n", "only one address"},
        {UMB_ROUTES "route = 1-3 north as 0xFFFE\n", "also has at the site"},
        {UMB_ROUTES "route = 9,1 north as 2\n", "also has at the site"},
        {UMB_ROUTES "route = * north as 1\n", "not \"*\""},
        {UMB_ROUTES "route = 1 north as two\n", "one address after"},
        {UMB_ROUTES "route = north as 2\n", "addresses and then a peer"},
        {UMB_ROUTES "forward = soon\n", "whole or early"},
        {UMB_ROUTES "flow = rts-cts\nrts-lead = 20ms\n", "keep one"},
        {NODE "[port p]\ndevice = rfc2217-listen:[::1]:7\nprotocol = umb\nwired-to = slave\n",
         "protocol = async"},
        {NODE WAN "tcp = 192.0.2.1:443\n", "both \"udp\" and \"tcp\""},
        {NODE "http = 127.0.0.1:80\n[link l]\ntcp-listen = 0.0.0.0:80\n", "clashes"},
        {NODE "http-hosts = proxy.example:443\n", "without a port"},
        {NODE "history = site.conf\n", "this configuration file"},
        {NODE WAN NORTH "manage = all\n", "or configure"},
        {MODEM "modem = tnc\ninit = KISS\\q\n", "backslash"},
        {MODEM "modem = rnode\nlora = SF13 125kHz 4/5\n", "SF5 to SF12"},
        {MODEM "modem = rnode\nfrequency = 869.525\n", "with its unit"},
        {MODEM "modem = ebyte\ncallsign = N0CALL\n", "framing = kiss"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct verdict verdict = configuration_of(cases[i][0]);
        CHECK(!verdict.config && verdict.errors == 1 && strstr(verdict.said, cases[i][1]),
              "case %zu: %s", i, verdict.said);
        config_free(verdict.config);
    }
}
