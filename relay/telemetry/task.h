/* Work that may block, such as on a disk or another program. It runs on a thread of its own at low
 * priority, and its end is announced on the loop. The job belongs to that thread meanwhile, so
 * nothing needs a lock. */
#pragma once

#include <stdbool.h>

struct loop;
struct task;

struct task_steps {
    void (*work)(void *job);             /* on the thread */
    void (*done)(void *user, void *job); /* on the loop; the task is gone by then */
    void (*discard)(void *job);          /* in place of `done`, on either, after task_abandon */
};

/* NULL when there is no memory, descriptor or thread for it; the job is then still the caller's. */
struct task *task_start(struct loop *loop, const struct task_steps *steps, void *user, void *job);
/* Blocks for at most that long, and calls `done` if the work has ended. */
bool task_wait(struct task *task, unsigned patience_ms);
/* The work runs to its end, and nobody hears of it. NULL is allowed. */
void task_abandon(struct task *task);
