/* The event loop, its clock and its timers. */
#pragma once

#include <stdint.h>

struct loop;
struct loop_timer;

/* Ignores SIGPIPE, and makes SIGINT and SIGTERM stop the loop. NULL on failure. */
struct loop *loop_new(void);
void loop_free(struct loop *loop); /* after all that runs on it */
void loop_run(struct loop *loop);
void loop_stop(struct loop *loop);
/* Its own timeouts are coarse, to some milliseconds; a loop_timer is precise. */
struct event_base *loop_base(const struct loop *loop);

/* Never goes back, and ignores changes to the wall clock. */
uint64_t loop_now_us(void);

/* NULL when memory runs out. `fire` may set or free any timer, its own included. */
struct loop_timer *loop_timer_new(struct loop *loop, void (*fire)(void *user), void *user);
void loop_timer_free(struct loop_timer *timer); /* NULL is allowed */
/* Fires once, at that time on loop_now_us's clock; UINT64_MAX cancels. Costs a system call only
 * when the time is earlier than the loop's next wake-up. */
void loop_timer_set(struct loop_timer *timer, uint64_t at_us);
