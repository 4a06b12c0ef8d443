#include "relay/telemetry/task.h"

#include "relay/io/loop.h"
#include "relay/io/thread.h"

#include <event2/event.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

enum { NICENESS = 10 };

struct task {
    const struct task_steps *steps;
    void *user, *job;
    int ended; /* an eventfd */
    struct event *on_ended;
    pthread_t thread;
    atomic_bool one_has_left; /* the thread or the owner; the second to leave clears up */
};

static void destroy(struct task *task)
{
    if (task->ended >= 0)
        close(task->ended);
    free(task);
}

static void leave(struct task *task)
{
    if (!atomic_exchange(&task->one_has_left, true))
        return;
    if (task->job)
        task->steps->discard(task->job);
    destroy(task);
}

static void *run(void *user)
{
    struct task *task = user;
    setpriority(PRIO_PROCESS, 0, NICENESS); /* on Linux, of this thread alone */
    task->steps->work(task->job);
    eventfd_write(task->ended, 1);
    leave(task);
    return NULL;
}

void task_abandon(struct task *task)
{
    if (!task)
        return;
    event_free(task->on_ended);
    pthread_detach(task->thread);
    leave(task);
}

static void finish(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct task *task = argument;
    const struct task_steps *steps = task->steps;
    void *user = task->user, *job = task->job;
    task->job = NULL;
    task_abandon(task);
    steps->done(user, job);
}

bool task_wait(struct task *task, unsigned patience_ms)
{
    if (poll(&(struct pollfd){.fd = task->ended, .events = POLLIN}, 1, (int)patience_ms) != 1)
        return false;
    finish(-1, 0, task);
    return true;
}

struct task *task_start(struct loop *loop, const struct task_steps *steps, void *user, void *job)
{
    struct task *task = malloc(sizeof *task);
    if (!task)
        return NULL;
    *task = (struct task){.steps = steps, .user = user, .job = job};
    task->ended = eventfd(0, EFD_CLOEXEC);
    if (task->ended >= 0)
        task->on_ended = event_new(loop_base(loop), task->ended, EV_READ, finish, task);
    if (task->on_ended && event_add(task->on_ended, NULL) == 0 &&
        thread_start(&task->thread, run, task))
        return task;
    if (task->on_ended)
        event_free(task->on_ended);
    destroy(task);
    return NULL;
}
