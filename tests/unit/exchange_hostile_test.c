/* A paired relay that sends whatever messages it likes. */
#include "relay/exchange/port/envelope.h"
#include "tests/sim/layouts.h"
#include "tests/support/test.h"

#include <string.h>

enum { FORGED_FLOW = 99 };

static void forge_bytes(struct relay *from, struct relay *to, struct bytes bytes)
{
    struct link_message message = {bytes.data, bytes.size, .flow = FORGED_FLOW,
                                   .lifetime_us = SECONDS(3)};
    link_send(relay_link_to(from, to), &message, scene_now(from->scene));
    actor_wake(from->actor);
}

static void forge(struct relay *from, struct relay *to, const char *protocol,
                  struct envelope envelope, struct bytes frame)
{
    struct bytes bytes;
    strcpy(envelope.to, "bus");
    envelope.family = protocol_named(protocol)->family;
    bytes.size = envelope_write_header(&envelope, bytes.data);
    forge_bytes(from, to, bytes_joined(bytes, frame));
}

TEST(an_envelope_is_laid_out_as_documented)
{
    struct bytes body = bytes_from_hex("33 31"), out;
    struct envelope sent = {MESSAGE_REQUEST,  FLAG_STRIPPED | FLAG_ANSWER_DUE, 1, "bus", "bus",
                            .serial = 0x1234, .body = {body.data, body.size}};
    out.size = envelope_write_header(&sent, out.data);
    out = bytes_joined(out, body);
    struct bytes expected = bytes_from_hex("01 03 01 03 627573 00 00 3412 00 33 31");
    CU_ASSERT(bytes_equal(expected, FRAME_OF(out)));

    struct envelope read;
    for (size_t size = 0; size <= out.size; size++)
        CU_ASSERT(envelope_read(&read, out.data, size) == (size >= out.size - body.size));
    CU_ASSERT(strcmp(read.from, "bus") == 0 && read.serial == 0x1234);
    CU_ASSERT(bytes_equal(body, read.body));
}

TEST(a_later_releases_options_are_skipped_unless_critical_and_its_types_are_refused)
{
    struct layout net = one_site("mdu", "", "");
    forge_bytes(net.centre, net.site,
                bytes_from_hex("01 43 01 03 627573 00 00 3412 00 02 7F01 33 31"));
    CU_ASSERT(gear_gets(net.slave, bytes_from_hex("E3010001331831D4C1"), PROMPTLY));
    CU_ASSERT(!relay_said(net.site, "dropped"));
    forge_bytes(net.centre, net.site,
                bytes_from_hex("01 43 01 03 627573 00 00 3512 00 02 8001 33 31"));
    forge_bytes(net.centre, net.site, bytes_from_hex("7F 03 01 03 627573 00 00 3612 00 33 31"));
    CU_ASSERT(gear_gets_nothing(net.slave, SECONDS(2)));
    CU_ASSERT(gear_stats(net.slave)->drops[DROP_MISMATCH] == 2);
    CU_ASSERT(gear_stats(net.master)->drops[DROP_REFUSED] == 2);
    CU_ASSERT(relay_said(net.centre, "site/bus did not understand a message"));
    scene_free(net.scene);
}

TEST(an_empty_frame_is_refused_in_morses_words_and_control_codes_reach_no_log)
{
    struct layout net = one_site("mdu", "", "");
    forge_bytes(net.centre, net.site, bytes_from_hex("01 03 01 03 627573 00 00 3412 00 33"));
    forge_bytes(net.centre, net.site, bytes_from_hex("01 03 01 03 1B5B6D 00 00 3412 00 33 31"));
    CU_ASSERT(gear_gets_nothing(net.slave, SECONDS(1)));
    CU_ASSERT(relay_said(net.site, "m_user_in: INC. PACKET TOO SHORT:0"));
    CU_ASSERT(relay_said(net.site, "its envelope is malformed") && !relay_said(net.site, "\x1B"));
    scene_free(net.scene);
}

TEST(no_kind_of_message_and_no_serial_lets_a_site_answer_or_refuse_for_another)
{
    static const char *const protocols[] = {"modbus", "uni"};
    for (size_t i = 0; i < 2; i++) {
        const struct dialect *dialect = dialect_of(protocols[i]);
        struct layout net =
            two_sites(protocols[i], "route = 1 site\nroute = 2 other\nreply-timeout = 10min");
        CU_ASSERT(polls_number(dialect, net.master, net.other_gear, 2, 1));
        CU_ASSERT(passes(net.master, net.slave, dialect_request(dialect, 1, 2)));
        for (unsigned serial = 0; serial <= UINT16_MAX + 40; serial++) {
            struct envelope envelope = {.type = serial <= UINT16_MAX ? MESSAGE_ANSWER
                                                                     : (uint8_t)(serial % 11),
                                        .serial = (uint16_t)serial};
            if (i == 1 || serial > UINT16_MAX - 40)
                forge(net.other, net.centre, protocols[i], envelope, dialect_reply(dialect, 1, 2));
            while (link_is_backed_up(relay_link_to(net.other, net.centre), FORGED_FLOW))
                scene_run(net.scene, MILLISECONDS(1));
        }
        CHECK(gear_gets_nothing(net.master, SECONDS(1)), "%s", protocols[i]);
        const uint64_t *drops = gear_stats(net.master)->drops;
        uint64_t refused = drops[DROP_WRONG_PEER] + drops[DROP_LATE_REPLY];
        CHECK(refused > (i ? UINT16_MAX : 40), "%u refused", (unsigned)refused);
        CU_ASSERT(passes(net.slave, net.master, dialect_reply(dialect, 1, 2)));
        scene_free(net.scene);
    }
}

TEST(a_flood_of_requests_from_one_peer_leaves_room_and_turns_for_another)
{
    const struct dialect *umb = dialect_of("umb");
    struct layout net = two_centres("umb", "", "");
    for (uint16_t client = 0; client < 2000; client++) {
        struct envelope envelope = {MESSAGE_REQUEST, FLAG_ANSWER_DUE, .client = client};
        forge(net.other, net.site, "umb", envelope, dialect_request(umb, 9, client));
        scene_run(net.scene, 200);
    }
    CU_ASSERT(gear_stats(net.slave)->drops[DROP_QUEUE_FULL] > 1000);
    while (gear_take(net.slave, 0).size)
        continue;
    gear_send(net.master, dialect_request(umb, 1, 1));
    unsigned turns = 0;
    while (turns < 4 && !gear_gets(net.slave, dialect_request(umb, 1, 1), SECONDS(1)))
        turns++;
    CHECK(turns <= 3, "it waited %u turns", turns);
    scene_free(net.scene);
}

TEST(one_site_cannot_pause_a_master_that_serves_others)
{
    struct layout net = two_sites("mdu", "route = 1 site\nroute = 2 other\nflow = rts-cts");
    CU_ASSERT(polls_number(dialect_of("mdu"), net.master, net.other_gear, 2, 1));
    forge(net.other, net.centre, "mdu", (struct envelope){MESSAGE_PAUSE, .time_code = 255},
          (struct bytes){0});
    scene_run(net.scene, PROMPTLY);
    CU_ASSERT(!net.master->jack->paused);
    scene_free(net.scene);
}

TEST(a_site_repeats_nothing_but_reads_whatever_a_centre_asks)
{
    struct bytes write = request_of("modbus", "01 06 0001 002A");
    struct layout net = one_site("modbus", "", "");
    forge(net.centre, net.site, "modbus",
          (struct envelope){MESSAGE_REQUEST, FLAG_ANSWER_DUE | FLAG_MIRRORED, .mirror_ms = 0},
          write);
    CU_ASSERT(gear_gets(net.slave, write, PROMPTLY));
    gear_send(net.slave, write);
    CU_ASSERT(gear_gets_nothing(net.slave, SECONDS(10)));
    scene_free(net.scene);
}

TEST(a_whole_modbus_tcp_reply_cannot_bear_another_sites_transaction_id)
{
    struct bytes to_site = bytes_from_hex("0007 0000 0006 01 03 0001 0001");
    struct bytes to_other = bytes_from_hex("0008 0000 0006 02 03 0001 0001");
    struct bytes forged = bytes_from_hex("0007 0000 0005 02 03 02 6666");
    struct layout net =
        two_sites("modbus-tcp", "route = 1 site\nroute = 2 other\nreply-timeout = 10min");
    relay_stop(net.site);
    relay_port(net.other, "bus", "protocol = modbus-tcp\nwired-to = slave\nreply-timeout = 10min");
    relay_start(net.other);
    gear_send(net.master, bytes_joined(to_site, to_other));
    bool has_hit = false;
    for (unsigned serial = 0; serial <= UINT16_MAX && !has_hit; serial++) {
        struct envelope envelope = {.type = MESSAGE_ANSWER, .serial = (uint16_t)serial};
        forge(net.other, net.centre, "modbus-tcp", envelope, forged);
        while (link_is_backed_up(relay_link_to(net.other, net.centre), FORGED_FLOW))
            scene_run(net.scene, MILLISECONDS(1));
        has_hit = exchange_slave_stats(net.master->jack->port, 1)->reply_us > 0;
    }
    CU_ASSERT(gear_gets_nothing(net.master, SECONDS(1)));
    CU_ASSERT(exchange_slave_stats(net.master->jack->port, 1)->reply_us > 0);
    scene_free(net.scene);
}
