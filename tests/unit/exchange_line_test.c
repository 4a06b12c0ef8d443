#include "tests/sim/layouts.h"
#include "tests/support/test.h"

#define SLOW "serial = 9600 8N1\n"
enum { BYTE_US = 1042 };

TEST(a_frame_that_comes_in_batches_or_among_stray_bytes_is_written_alone_and_whole)
{
    FOR_EACH_DIALECT (dialect) {
        if (!dialect->reply_has_address)
            continue; /* only silence ends its frames */
        struct layout net = one_site(dialect->protocol, "", "");
        struct bytes reply = dialect_reply(dialect, 1, 1);
        struct bytes padded =
            bytes_joined(bytes_joined(bytes_from_hex("00"), reply), bytes_from_hex("FF"));
        CU_ASSERT(passes(net.master, net.slave, dialect_request(dialect, 1, 1)));
        for (size_t at = 0; at < padded.size; at += 4) {
            gear_write(net.slave, padded.data + at, (size_t)min_u64(4, padded.size - at));
            scene_run(net.scene, at ? MILLISECONDS(16) : MILLISECONDS(200));
        }
        CHECK(gear_gets(net.master, reply, PROMPTLY), "%s", dialect->protocol);
        CU_ASSERT(gear_gets_nothing(net.master, SECONDS(2)));
        scene_free(net.scene);
    }
}

TEST(exactly_one_copy_of_an_echo_is_removed_at_either_end)
{
    struct bytes write = request_of("modbus", "01 06 0001 002A");
    struct layout net = one_site("modbus", "echo = yes", "echo = yes");
    net.master->jack->echoes = net.slave->jack->echoes = true;
    for (unsigned round = 0; round < 3; round++) {
        CU_ASSERT(passes(net.master, net.slave, write));
        CU_ASSERT(gear_gets_nothing(net.master, MILLISECONDS(100)));
        CU_ASSERT(passes(net.slave, net.master, write));
        CU_ASSERT(gear_gets_nothing(net.slave, MILLISECONDS(100)));
    }
    scene_free(net.scene);
}

TEST(an_echo_may_come_in_pieces_among_turnaround_bytes_or_joined_to_the_reply)
{
    FOR_EACH_DIALECT (dialect) {
        struct layout net = one_site(dialect->protocol, "", "echo = yes");
        struct bytes request = dialect_request(dialect, 1, 1);
        struct bytes reply = dialect_reply(dialect, 1, 1);
        struct bytes all = bytes_joined(request, reply);
        if (dialect->reply_has_address)
            all = bytes_joined(bytes_from_hex("00"), all);
        for (size_t split = 0; split < all.size - reply.size; split++) {
            CU_ASSERT(passes(net.master, net.slave, request));
            gear_write(net.slave, all.data, split);
            scene_run(net.scene, MILLISECONDS(16));
            gear_write(net.slave, all.data + split, all.size - split);
            CHECK(gear_gets(net.master, reply, PROMPTLY), "%s at %zu", dialect->protocol, split);
        }
        scene_free(net.scene);
    }
}

TEST(a_damaged_or_missing_echo_does_not_cost_the_reply)
{
    const struct dialect *modbus = dialect_of("modbus");
    struct bytes write = request_of("modbus", "01 06 0001 002A");
    struct layout net = one_site("modbus", "", "echo = yes");
    for (size_t at = 0; at < write.size; at++) {
        struct bytes damaged = write;
        damaged.data[at] ^= 0x40;
        CU_ASSERT(passes(net.master, net.slave, write));
        gear_send(net.slave, damaged);
        scene_run(net.scene, MILLISECONDS(30));
        CHECK(passes(net.slave, net.master, write), "damage at %zu", at);
    }
    for (uint16_t number = 1; number < 5; number++)
        CU_ASSERT(polls_number(modbus, net.master, net.slave, 1, number));
    net.slave->jack->echoes = true;
    CU_ASSERT(passes(net.master, net.slave, write));
    CU_ASSERT(gear_gets_nothing(net.master, MILLISECONDS(100)));
    scene_free(net.scene);
}

/* How long after a reply a waiting request is written. */
static uint64_t gap_after_reply_us(const struct dialect *dialect, const char *keys, bool is_uart)
{
    struct layout net = two_centres(dialect->protocol, "", keys);
    if (is_uart)
        make_uart(net.slave);
    CU_ASSERT(passes(net.master, net.slave, dialect_request(dialect, 1, 1)));
    gear_send(net.other_gear, dialect_request(dialect, 1, 2));
    scene_run(net.scene, MILLISECONDS(100));
    uint64_t replied_us = scene_now(net.scene);
    gear_send(net.slave, dialect_reply(dialect, 1, 1));
    CU_ASSERT(gear_gets(net.slave, dialect_request(dialect, 1, 2), SECONDS(1)));
    uint64_t gap_us = net.slave->received_us - replied_us;
    scene_free(net.scene);
    return gap_us;
}

TEST(the_gap_is_the_protocols_on_a_uart_none_elsewhere_and_always_what_is_set)
{
    uint64_t usual_us = gap_after_reply_us(dialect_of("modbus"), SLOW, true);
    CU_ASSERT(usual_us >= 35 * BYTE_US / 10 - 5 && usual_us < 4 * BYTE_US);
    CU_ASSERT(gap_after_reply_us(dialect_of("modbus"), SLOW, false) == 0);
    FOR_EACH_DIALECT (dialect) {
        CU_ASSERT(gap_after_reply_us(dialect, "gap = 30ms", false) == MILLISECONDS(30));
        CU_ASSERT(gap_after_reply_us(dialect, "gap = 30ms", true) == MILLISECONDS(30));
    }
}

TEST(the_gap_counts_from_the_end_of_our_own_frame_too)
{
    const struct dialect *mdu = dialect_of("mdu");
    struct layout net = one_site("mdu", "", SLOW "gap = 5ms");
    make_uart(net.slave);
    gear_send(net.master, bytes_joined(dialect_request(mdu, 1, 1), dialect_request(mdu, 1, 2)));
    CU_ASSERT(gear_gets(net.slave, dialect_request(mdu, 1, 1), PROMPTLY));
    uint64_t first_us = net.slave->received_us;
    CU_ASSERT(gear_gets(net.slave, dialect_request(mdu, 1, 2), SECONDS(1)));
    CU_ASSERT(net.slave->received_us == first_us + 11 * BYTE_US + MILLISECONDS(5));
    scene_free(net.scene);
}

TEST(the_irs21_converter_is_powered_then_turned_round_then_switched_off)
{
    const struct dialect *irs21 = dialect_of("irs21");
    struct layout net = one_site("irs21", "", SLOW "power-up = 2s\nrs485 = rts-low\necho = yes");
    struct jack *jack = net.slave->jack;
    struct bytes request = dialect_request(irs21, 1, 1);
    make_uart(net.slave);
    jack->echoes = true;
    CU_ASSERT(!jack->dtr.high && jack->rts.high);

    gear_send(net.master, request);
    CU_ASSERT(gear_gets_nothing(net.slave, SECONDS(1)) && jack->dtr.high && jack->rts.high);
    CU_ASSERT(gear_gets(net.slave, request, SECONDS(2)));
    uint64_t written_us = net.slave->received_us;
    CU_ASSERT(written_us == jack->dtr.changed_us + SECONDS(2));
    CU_ASSERT(!jack->rts.high && jack->rts.changed_us == written_us);

    scene_run(net.scene, MILLISECONDS(100));
    CU_ASSERT(jack->rts.high && jack->rts.changed_us == written_us + request.size * BYTE_US);
    CU_ASSERT(jack->dtr.high);
    uint64_t replied_us = 0;
    CU_ASSERT(passes(net.slave, net.master, dialect_reply(irs21, 1, 1)));
    for (uint16_t number = 2; number < 5; number++) { /* the rest of the round finds it powered */
        scene_run(net.scene, MILLISECONDS(100));
        CU_ASSERT(passes(net.master, net.slave, dialect_request(irs21, 1, number)));
        scene_run(net.scene, MILLISECONDS(100));
        replied_us = scene_now(net.scene);
        CU_ASSERT(passes(net.slave, net.master, dialect_reply(irs21, 1, number)));
    }
    scene_run(net.scene, SECONDS(1));
    CU_ASSERT(!jack->dtr.high && jack->dtr.changes == 2);
    CU_ASSERT(jack->dtr.changed_us - replied_us < MILLISECONDS(550));
    scene_free(net.scene);
}

TEST(power_stays_on_between_waiting_requests_and_goes_off_after_a_timeout)
{
    const struct dialect *irs21 = dialect_of("irs21");
    struct layout net = two_centres("irs21", "", "power-up = 5s");
    gear_send(net.master, dialect_request(irs21, 1, 1));
    scene_run(net.scene, MILLISECONDS(100));
    gear_send(net.other_gear, dialect_request(irs21, 1, 2));
    CU_ASSERT(gear_gets(net.slave, dialect_request(irs21, 1, 1), SECONDS(5)));
    CU_ASSERT(passes(net.slave, net.master, dialect_reply(irs21, 1, 1)));
    CU_ASSERT(gear_gets(net.slave, dialect_request(irs21, 1, 2), 0));
    scene_run(net.scene, SECONDS(2));
    const struct signal *dtr = &net.slave->jack->dtr;
    CU_ASSERT(dtr->changes == 2 && dtr->changed_us < net.slave->received_us + MILLISECONDS(1050));
    scene_free(net.scene);
}

TEST(rts_stays_at_sending_for_as_long_as_the_uart_has_bytes)
{
    struct layout net = one_site("modbus", "", SLOW "rs485 = rts");
    struct jack *jack = net.slave->jack;
    make_uart(net.slave);
    jack->stalled = true;
    CU_ASSERT(passes(net.master, net.slave, dialect_request(dialect_of("modbus"), 1, 1)));
    scene_run(net.scene, MILLISECONDS(100));
    CU_ASSERT(jack->rts.high);
    jack->stalled = false;
    scene_run(net.scene, 9 * BYTE_US);
    CU_ASSERT(!jack->rts.high && jack->rts.changes == 2);
    scene_free(net.scene);
}

TEST(a_long_reply_on_a_slow_line_keeps_the_bus_beyond_the_timeout)
{
    const struct dialect *mdu = dialect_of("mdu");
    struct layout net = two_centres("mdu", "", SLOW "reply-timeout = 100ms");
    struct bytes stripped = {{1, 0xB1}, 300};
    struct bytes reply = dialect_rebuild("mdu", FROM_SLAVE, stripped);
    make_uart(net.slave);
    CU_ASSERT(passes(net.master, net.slave, dialect_request(mdu, 1, 1)));
    gear_send(net.other_gear, dialect_request(mdu, 1, 2));
    for (size_t at = 0; at < reply.size; at++) {
        CU_ASSERT(gear_gets_nothing(net.slave, BYTE_US));
        gear_write(net.slave, reply.data + at, 1);
    }
    CU_ASSERT(gear_gets(net.master, reply, PROMPTLY));
    scene_free(net.scene);
}

TEST(an_unplugged_adapter_loses_what_waited_for_it_and_then_works_again)
{
    FOR_EACH_DIALECT (dialect) {
        struct layout net = two_centres(dialect->protocol, "", "");
        struct bytes reply = dialect_reply(dialect, 1, 1);
        CU_ASSERT(passes(net.master, net.slave, dialect_request(dialect, 1, 1)));
        gear_send(net.other_gear, dialect_request(dialect, 1, 2));
        scene_run(net.scene, MILLISECONDS(50));
        gear_write(net.slave, reply.data, reply.size - 1);
        jack_plug(net.slave->jack, false);
        scene_run(net.scene, SECONDS(1));
        CU_ASSERT(gear_stats(net.slave)->drops[DROP_PORT_DOWN] == 1);
        jack_plug(net.slave->jack, true);
        CHECK(polls_number(dialect, net.master, net.slave, 2, 3), "%s", dialect->protocol);
        CU_ASSERT(gear_gets_nothing(net.slave, SECONDS(2)) && gear_gets_nothing(net.master, 0));
        scene_free(net.scene);
    }
}

TEST(a_link_that_drops_in_mid_reply_leaves_no_part_of_it)
{
    struct layout net = one_site("mdu", "", "");
    struct bytes stripped = {{1, 0xB1}, 1600};
    random_fill(network_random(net.scene->network), stripped.data + 2, stripped.size - 2);
    CU_ASSERT(passes(net.master, net.slave, dialect_request(dialect_of("mdu"), 1, 1)));
    net.site->tap->faults.rate_bps = 100000;
    net.site->tap->faults.max_queue_us = 1; /* only the first fragment gets in */
    gear_send(net.slave, dialect_rebuild("mdu", FROM_SLAVE, stripped));
    scene_run(net.scene, 1);
    net.site->tap->faults = (struct faults){.loss = 1, .delay_us = MILLISECONDS(5)};
    scene_run(net.scene, SECONDS(5));
    net.site->tap->faults.loss = 0;
    CU_ASSERT(gear_gets_nothing(net.master, SECONDS(10)));
    CU_ASSERT(polls_number(dialect_of("mdu"), net.master, net.slave, 1, 2));
    scene_free(net.scene);
}

TEST(a_line_modems_carrier_leads_and_trails_each_frame)
{
    struct bytes request = request_of("tls", "10 58 07");
    struct layout net = one_site("tls", "", SLOW "rts-lead = 50ms\nrts-tail = 10ms");
    const struct signal *rts = &net.slave->jack->rts;
    make_uart(net.slave);
    gear_send(net.master, request);
    CU_ASSERT(gear_gets_nothing(net.slave, PROMPTLY) && rts->high);
    CU_ASSERT(gear_gets(net.slave, request, SECONDS(1)));
    CU_ASSERT(net.slave->received_us == rts->changed_us + MILLISECONDS(50));
    scene_run(net.scene, MILLISECONDS(100));
    CU_ASSERT(!rts->high && rts->changes == 2);
    CU_ASSERT(rts->changed_us == net.slave->received_us + 5 * BYTE_US + MILLISECONDS(10));
    scene_free(net.scene);
}

TEST(behind_a_serial_server_a_broadcasts_pause_counts_from_the_end_of_its_wire_time)
{
    const struct dialect *modbus = dialect_of("modbus");
    struct bytes broadcast = request_of("modbus", "00 06 0001 002A");
    struct layout net = two_centres("modbus", "", SLOW "device = tcp:127.0.0.1:5000");
    CU_ASSERT(passes(net.master, net.slave, broadcast));
    uint64_t written_us = net.slave->received_us;
    gear_send(net.other_gear, dialect_request(modbus, 1, 1));
    CU_ASSERT(gear_gets(net.slave, dialect_request(modbus, 1, 1), SECONDS(1)));
    CU_ASSERT(net.slave->received_us == written_us + broadcast.size * BYTE_US + MILLISECONDS(100));
    scene_free(net.scene);
}
