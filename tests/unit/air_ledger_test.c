/* The duty cycle's file: whatever happens between writing and reading, no air time is lost. */
#include "link/base/units.h"
#include "link/mac/duty.h"
#include "relay/daemon/air_ledger.h"
#include "tests/support/test.h"

#include <stdlib.h>

static struct air_ledger written, read_back;

static uint64_t total_us(struct air_account *account, uint64_t now_us)
{
    uint64_t sum_us = 0;
    air_account_prune(account, now_us);
    for (size_t i = 0; i < account->count; i++)
        sum_us += account->entries[i].air_us;
    return sum_us;
}

/* One second every ten minutes, from minute 100 to minute 150, and half a second reserved. */
static struct air_account *reread(const char *boot_id, uint64_t now_us)
{
    written = read_back = (struct air_ledger){0};
    struct air_account *account = air_ledger_open(&written, "air");
    for (int64_t minute = 100; minute <= 150; minute += 10)
        air_account_add(account, (struct air_entry){minute * (int64_t)MINUTES(1), SECONDS(1)});
    account->reserved_us = MILLISECONDS(500);
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    air_ledger_print(&written, out, "first", MINUTES(150));
    fclose(out);
    CU_ASSERT(air_ledger_parse(&read_back, text, boot_id, now_us));
    free(text);
    return air_ledger_open(&read_back, "AIR");
}

TEST(air_time_ages_across_a_restart_and_a_reservation_counts_as_spent)
{
    CU_ASSERT_EQUAL(total_us(reread("first", MINUTES(151)), MINUTES(151)), MILLISECONDS(6500));
    CU_ASSERT_EQUAL(total_us(reread("first", MINUTES(175)), MINUTES(175)), MILLISECONDS(4500));
    CU_ASSERT_EQUAL(total_us(reread("first", MINUTES(300)), MINUTES(300)), MILLISECONDS(500));
}

TEST(after_a_power_cut_only_the_new_uptime_counts_as_having_passed)
{
    CU_ASSERT_EQUAL(total_us(reread("second", MINUTES(1)), MINUTES(1)), MILLISECONDS(6500));
    CU_ASSERT_EQUAL(total_us(reread("second", MINUTES(1)), MINUTES(25)), MILLISECONDS(4500));
}

TEST(a_full_account_merges_entries_and_loses_no_air_time)
{
    struct air_account account = {0};
    for (int64_t minute = 0; minute < 200; minute++)
        air_account_add(&account, (struct air_entry){minute * (int64_t)MINUTES(1), 1});
    CU_ASSERT_EQUAL(total_us(&account, 0), 200);
}

TEST(a_damaged_air_file_is_known_as_such)
{
    char cut[] = "farwire-air 1\nused air 5 12", wrong[] = "farwire-air 1\nused air x 1\n";
    char empty[] = "", later[] = "farwire-air 1\nnews 1 2\nused air 5 12 more\n";
    read_back = (struct air_ledger){0};
    CU_ASSERT_FALSE(air_ledger_parse(&read_back, cut, "", 0));
    CU_ASSERT_FALSE(air_ledger_parse(&read_back, wrong, "", 0));
    CU_ASSERT_FALSE(air_ledger_parse(&read_back, empty, "", 0));
    CU_ASSERT(air_ledger_parse(&read_back, later, "", 0));
}

TEST(past_air_time_leaves_the_duty_cycle_an_hour_after_it_was_used)
{
    struct duty duty = {0};
    duty_charge_past(&duty, SECONDS(3), MINUTES(50), SECONDS(5));
    CU_ASSERT_EQUAL(duty_used_us(&duty, SECONDS(5) + MINUTES(10)), SECONDS(3));
    CU_ASSERT_EQUAL(duty_used_us(&duty, SECONDS(5) + MINUTES(11)), 0);
}
