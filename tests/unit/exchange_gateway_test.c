/* Modbus TCP at either end. */
#include "tests/sim/layouts.h"
#include "tests/support/test.h"

static struct bytes tcp(uint16_t transaction, struct bytes rtu)
{
    struct bytes header = {{(uint8_t)(transaction >> 8), (uint8_t)transaction}, 6};
    rtu.size -= 2;
    header.data[5] = (uint8_t)rtu.size;
    return bytes_joined(header, rtu);
}

static struct bytes read_of(uint8_t unit, uint16_t number)
{
    return dialect_request(dialect_of("modbus"), unit, number);
}

static struct bytes value_of(uint8_t unit, uint16_t number)
{
    return dialect_reply(dialect_of("modbus"), unit, number);
}

static struct layout gateway(void)
{
    struct layout net = two_sites("modbus", "route = 1 site");
    relay_port(net.centre, "bus",
               LISTENER "protocol = modbus-tcp\nwired-to = master\n"
                        "route = 1,3 site\nroute = 2 other\nroute = 4 site/none");
    relay_start(net.centre);
    net.master = jack_connect(net.master->jack, 1);
    return net;
}

TEST(pipelined_transactions_take_turns_on_the_bus_and_keep_their_ids)
{
    struct layout net = gateway();
    struct gear *second = jack_connect(net.master->jack, 2);
    for (uint16_t number = 0; number < 40; number++)
        gear_send(number < 39 ? net.master : second, tcp(number % 39 + 500, read_of(1, number)));
    for (uint16_t turn = 0; turn < 40; turn++) {
        uint16_t number =
            (uint16_t)(turn == 2 ? 39 : turn - (turn > 2)); /* the second client cuts in */
        CHECK(gear_gets(net.slave, read_of(1, number), PROMPTLY), "turn %u", turn);
        CU_ASSERT(gear_gets_nothing(net.slave, MILLISECONDS(30)));
        gear_send(net.slave, value_of(1, number));
        CU_ASSERT(gear_gets(number < 39 ? net.master : second,
                            tcp(number % 39 + 500, value_of(1, number)), PROMPTLY));
    }
    scene_free(net.scene);
}

TEST(a_quick_site_overtakes_a_slow_one)
{
    struct layout net = gateway();
    gear_send(net.master, bytes_joined(tcp(1, read_of(1, 1)), tcp(2, read_of(2, 2))));
    CU_ASSERT(gear_gets(net.other_gear, read_of(2, 2), PROMPTLY));
    gear_send(net.other_gear, value_of(2, 2));
    CU_ASSERT(gear_gets(net.master, tcp(2, value_of(2, 2)), PROMPTLY));
    gear_send(net.slave, value_of(1, 1));
    CU_ASSERT(gear_gets(net.master, tcp(1, value_of(1, 1)), PROMPTLY));
    scene_free(net.scene);
}

TEST(no_route_and_no_port_give_exception_0a)
{
    struct layout net = gateway();
    gear_send(net.master, tcp(7, read_of(9, 1)));
    CU_ASSERT(gear_gets(net.master, bytes_from_hex("0007 0000 0003 09 83 0A"), 0));
    gear_send(net.master, tcp(8, read_of(4, 1)));
    CU_ASSERT(gear_gets(net.master, bytes_from_hex("0008 0000 0003 04 83 0A"), 2 * PROMPTLY));
    CU_ASSERT(gear_gets_nothing(net.master, SECONDS(10)));
    scene_free(net.scene);
}

TEST(no_answer_gives_exception_0b_once_and_the_late_reply_is_dropped)
{
    struct layout net = gateway();
    gear_send(net.master, tcp(7, read_of(1, 1)));
    CU_ASSERT(gear_gets_nothing(net.master, SECONDS(1)));
    CU_ASSERT(gear_gets(net.master, bytes_from_hex("0007 0000 0003 01 83 0B"), 2 * PROMPTLY));
    gear_send(net.slave, value_of(1, 1));
    CU_ASSERT(gear_gets_nothing(net.master, SECONDS(10)));

    net.site->tap->faults.loss = 1;
    gear_send(net.master, tcp(8, read_of(1, 1)));
    CU_ASSERT(gear_gets_nothing(net.master, SECONDS(3))); /* it might still be carried out */
    CU_ASSERT(gear_gets(net.master, bytes_from_hex("0008 0000 0003 01 83 0B"), SECONDS(2)));
    scene_free(net.scene);
}

TEST(a_client_that_gives_up_on_a_dead_unit_is_not_kept_waiting_for_it)
{
    struct layout net = gateway();
    for (uint16_t number = 0; number < 6; number++) {
        gear_send(net.master, tcp(1, read_of(3, number)));
        CU_ASSERT(gear_gets(net.slave, read_of(3, number), PROMPTLY));
        scene_run(net.scene, MILLISECONDS(100));
        gear_send(net.master, tcp(2, read_of(1, number)));
        CU_ASSERT(gear_gets(net.slave, read_of(1, number), number < 2 ? SECONDS(1) : PROMPTLY));
        gear_send(net.slave, value_of(1, number));
        scene_run(net.scene, MILLISECONDS(50));
    }
    scene_free(net.scene);
}

TEST(more_open_transactions_than_the_limit_are_refused_and_none_goes_unanswered)
{
    struct layout net = gateway();
    for (uint16_t number = 0; number <= 128; number++)
        gear_send(net.master, tcp(number, read_of(1, number)));
    CU_ASSERT(gear_gets(net.master, bytes_from_hex("0080 0000 0003 01 83 0A"), 0));
    unsigned exceptions = 0;
    while (gear_take(net.master, SECONDS(5)).data[8] == 0x0B)
        exceptions++;
    CU_ASSERT(exceptions == 128);
    scene_free(net.scene);
}

TEST(an_rtu_master_reads_a_tcp_server_whose_late_replies_are_told_by_their_id)
{
    struct layout net = one_site("modbus", "", "");
    relay_port(net.site, "bus",
               "device = tcp:127.0.0.1:502\nprotocol = modbus-tcp\nwired-to = slave");
    relay_start(net.site);
    uint16_t ids[2];
    for (uint16_t number = 0; number < 2; number++) {
        gear_send(net.master, read_of(1, number));
        struct bytes got = gear_take(net.slave, PROMPTLY);
        ids[number] = (uint16_t)(got.data[0] << 8 | got.data[1]);
        struct bytes expected = tcp(ids[number], read_of(1, number));
        CU_ASSERT(bytes_equal(expected, FRAME_OF(got)));
        scene_run(net.scene, MILLISECONDS(200));
    }
    gear_send(net.slave, tcp(ids[0], value_of(1, 0)));
    CU_ASSERT(gear_gets_nothing(net.master, MILLISECONDS(300)));
    gear_send(net.slave, tcp(ids[1], value_of(1, 1)));
    CU_ASSERT(gear_gets(net.master, value_of(1, 1), PROMPTLY));
    scene_free(net.scene);
}

TEST(a_mirror_answers_under_each_transactions_own_id)
{
    struct layout net = one_site("modbus", "", "");
    relay_port(net.centre, "bus",
               "protocol = modbus-tcp\nwired-to = master\nroute = * site\nmirror = 5s");
    relay_start(net.centre);
    for (uint16_t id = 1; id < 6; id++) {
        gear_send(net.master, tcp(id, read_of(1, 1)));
        CU_ASSERT(gear_gets(net.slave, read_of(1, 1), PROMPTLY) == (id < 3));
        if (id < 3)
            gear_send(net.slave, value_of(1, 1));
        CU_ASSERT(gear_gets(net.master, tcp(id, value_of(1, 1)), PROMPTLY));
    }
    scene_free(net.scene);
}
