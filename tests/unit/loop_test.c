#include "relay/io/loop.h"
#include "tests/support/test.h"

#include <event2/event.h>
#include <string.h>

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
