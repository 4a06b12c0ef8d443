#include "relay/io/loop.h"
#include "tests/support/test.h"

#include <event2/event.h>
#include <string.h>
#include <unistd.h>

struct alarm {
    struct loop *loop;
    struct loop_timer *timer, *victim;
    char name, *order;
    uint64_t fired_us;
    bool stops, repeats;
};

static void ring(void *user)
{
    struct alarm *alarm = user;
    alarm->fired_us = loop_now_us();
    if (alarm->order)
        alarm->order[strlen(alarm->order)] = alarm->name;
    loop_timer_free(alarm->victim);
    if (alarm->repeats)
        loop_timer_set(alarm->timer, 0);
    if (alarm->stops)
        loop_stop(alarm->loop);
}

static void set(struct alarm *alarm, struct loop *loop, uint64_t at_us)
{
    alarm->loop = loop;
    alarm->timer = loop_timer_new(loop, ring, alarm);
    REQUIRE(alarm->timer);
    loop_timer_set(alarm->timer, at_us);
}

TEST(timers_fire_in_order_and_not_once_cancelled_or_freed)
{
    struct loop *loop = loop_new();
    REQUIRE(loop);
    char order[8] = "";
    struct alarm alarms[5] = {
        {.name = 'c', .stops = true}, {.name = 'a'}, {.name = 'x'}, {.name = 'b'}, {.name = 'y'}};
    const uint64_t times_us[] = {50, 10, 20, 30, 40};
    for (size_t i = 0; i < 5; i++) {
        alarms[i].order = order;
        set(&alarms[i], loop, times_us[i]);
    }
    loop_timer_set(alarms[2].timer, UINT64_MAX);
    alarms[3].victim = alarms[4].timer;
    loop_run(loop);
    CU_ASSERT_STRING_EQUAL(order, "abc");
    for (size_t i = 0; i < 4; i++)
        loop_timer_free(alarms[i].timer);
    loop_free(loop);
}

TEST(a_timer_moved_either_way_fires_no_sooner_than_its_last_time)
{
    struct loop *loop = loop_new();
    REQUIRE(loop);
    struct alarm alarm = {.stops = true};
    uint64_t now_us = loop_now_us();
    set(&alarm, loop, UINT64_MAX - 1);
    loop_timer_set(alarm.timer, now_us + 1000);
    loop_timer_set(alarm.timer, now_us + 5000);
    loop_run(loop);
    CU_ASSERT(alarm.fired_us >= now_us + 5000);
    loop_timer_free(alarm.timer);
    loop_free(loop);
}

static void stop_loop(evutil_socket_t fd, short what, void *loop)
{
    (void)fd, (void)what;
    loop_stop(loop);
}

TEST(a_timer_that_is_always_due_does_not_starve_the_rest)
{
    struct loop *loop = loop_new();
    REQUIRE(loop);
    struct alarm alarm = {.repeats = true};
    set(&alarm, loop, 0);
    event_base_once(loop_base(loop), -1, EV_TIMEOUT, stop_loop, loop, &(struct timeval){0, 5000});
    loop_run(loop);
    CU_ASSERT(alarm.fired_us != 0);
    loop_timer_free(alarm.timer);
    loop_free(loop);
}

TEST(what_waited_through_a_stall_is_old_until_all_of_it_is_read)
{
    enum { STALL_US = 400000 };
    struct loop *loop = loop_new();
    int ends[2];
    char byte;
    struct loop_inlet inlet = {0};
    REQUIRE(loop && pipe(ends) == 0);
    loop_inlet_watch(&inlet, loop, ends[0]);
    CU_ASSERT_EQUAL(write(ends[1], "ab", 2), 2);
    usleep(STALL_US);
    for (int i = 0; i < 2; i++)
        CU_ASSERT(read(ends[0], &byte, 1) == 1 && loop_inlet_age_us(&inlet) >= STALL_US);
    uint64_t drained_us = loop_now_us();
    CU_ASSERT(write(ends[1], "c", 1) == 1 && read(ends[0], &byte, 1) == 1);
    uint64_t age_us = loop_inlet_age_us(&inlet);
    CU_ASSERT(age_us < loop_now_us() - drained_us + STALL_US);
    loop_inlet_forget(&inlet);
    close(ends[0]);
    close(ends[1]);
    loop_free(loop);
}
