#include "link/medium/air_time.h"
#include "link/medium/defaults.h"
#include "tests/support/test.h"

#include <inttypes.h>
#include <string.h>

static struct link_medium_settings completed(struct link_medium_settings settings)
{
    REQUIRE(!medium_complete_radio(&settings, 9600));
    return settings;
}

static struct link_medium_settings rnode(uint8_t spreading)
{
    return completed((struct link_medium_settings){.modem = LINK_MODEM_RNODE,
                                                   .lora = {125000, spreading, 5},
                                                   .frequency_hz = 869525000,
                                                   .power = {true, 14},
                                                   .mtu = 508});
}

/* As published with the lora-modulation crate, for 125 kHz, 4/5 and a preamble of 8. */
TEST(lora_air_time_equals_the_published_values)
{
    static const uint64_t of_38_us[] = {82176, 143872, 267264, 493568, 1069056, 1974272};
    static const uint64_t of_41_us[] = {87296, 154112, 287744, 534528, 1150976, 2138112};
    for (uint8_t spreading = 7; spreading <= 12; spreading++) {
        struct link_medium_settings settings = completed(
            (struct link_medium_settings){.framing = LINK_KISS, .lora = {125000, spreading, 5}});
        CHECK(medium_air_us(&settings, 38) == of_38_us[spreading - 7], "SF%u", spreading);
        CHECK(medium_air_us(&settings, 41) == of_41_us[spreading - 7], "SF%u", spreading);
    }
}

/* Worked out by the formula in RadioLib's driver for the SX126x. */
TEST(the_two_fastest_spreading_factors_have_a_layout_of_their_own)
{
    CU_ASSERT_EQUAL(lora_air_us(&(struct link_lora){125000, 5, 5}, 8, 38), 26176);
    CU_ASSERT_EQUAL(lora_air_us(&(struct link_lora){125000, 6, 5}, 8, 38), 47232);
}

TEST(an_rnode_adds_a_byte_and_a_long_preamble_to_each_lora_packet)
{
    struct link_medium_settings fast = rnode(7), slow = rnode(12);
    CU_ASSERT_EQUAL(medium_air_us(&fast, 37), 82176 + (24 - 8) * 1024);
    CU_ASSERT_EQUAL(medium_air_us(&slow, 37), 1974272 + (18 - 8) * 32768);
    CU_ASSERT_EQUAL(medium_air_us(&fast, 254 + 37),
                    medium_air_us(&fast, 254) + medium_air_us(&fast, 37));
    CU_ASSERT(medium_modem_wait(&fast).least_us == 48000 &&
              medium_modem_wait(&fast).most_us == 384000);
    CU_ASSERT_EQUAL(medium_modem_wait(&slow).most_us, 1600000);
}

TEST(the_capacity_is_the_longest_packet_within_the_burst)
{
    struct link_medium_settings media[] = {
        rnode(9),
        completed((struct link_medium_settings){.framing = LINK_STREAM, .key_up_us = 90000})};
    for (size_t i = 0; i < sizeof media / sizeof *media; i++) {
        struct link_medium_settings *medium = &media[i];
        size_t longest = medium_capacity(medium);
        for (uint32_t burst_us = 10000; burst_us < 4000000; burst_us += 7919) {
            medium->max_burst_us = burst_us;
            size_t size = medium_capacity(medium);
            CHECK((!size || medium_air_us(medium, size) <= burst_us) &&
                      (size == longest || medium_air_us(medium, size + 1) > burst_us),
                  "medium %zu, %" PRIu32 " us", i, burst_us);
        }
    }
}

TEST(a_tncs_txdelay_and_key_up_stand_in_for_each_other)
{
    struct link_medium_settings tnc = {.modem = LINK_MODEM_TNC};
    CU_ASSERT(completed(tnc).key_up_us == 500000 && completed(tnc).txdelay_us == 0);
    tnc.txdelay_us = 120000;
    CU_ASSERT_EQUAL(completed(tnc).key_up_us, 120000);
    tnc = (struct link_medium_settings){.modem = LINK_MODEM_TNC, .key_up_us = 150000};
    CU_ASSERT_EQUAL(completed(tnc).txdelay_us, 150000);
}

TEST(keys_that_do_not_fit_together_are_named)
{
    static const struct {
        struct link_medium_settings settings;
        const char *named;
    } cases[] = {
        {{.modem = LINK_MODEM_EBYTE, .framing = LINK_KISS}, "\"framing\""},
        {{.modem = LINK_MODEM_EBYTE, .mtu = 255}, "\"mtu\""},
        {{.modem = LINK_MODEM_MESHCORE}, "\"lora\""},
        {{.modem = LINK_MODEM_MESHCORE, .kiss_port = 1}, "\"kiss-port\""},
        {{.modem = LINK_MODEM_RNODE, .txdelay_us = 10000}, "\"txdelay\""},
        {{.modem = LINK_MODEM_RNODE, .lora = {125000, 7, 5}}, "frequency"},
        {{.modem = LINK_MODEM_TNC, .frequency_hz = 433000000}, "\"frequency\""},
        {{.framing = LINK_KISS, .lora = {125000, 7, 5}, .air_rate_bps = 9600}, "\"air-rate\""},
        {{.framing = LINK_KISS, .lora = {125000, 12, 5}, .max_burst_us = 400000}, "\"max-burst\""},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct link_medium_settings settings = cases[i].settings;
        const char *problem = medium_complete_radio(&settings, 9600);
        CHECK(problem && strstr(problem, cases[i].named), "case %zu", i);
    }
}
