#include "relay/io/thread.h"

#include <signal.h>
#include <time.h>

enum { STACK_SIZE = 256 * 1024 };

bool thread_start(pthread_t *thread, void *(*run)(void *user), void *user)
{
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0)
        return false;
    pthread_attr_setstacksize(&attributes, STACK_SIZE);

    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(thread, &attributes, run, user);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return !error;
}

/* pthread_timedjoin_np goes by the wall clock, which may jump. */
bool thread_finish(pthread_t thread, unsigned patience_ms)
{
    for (unsigned waited_ms = 0; waited_ms < patience_ms; waited_ms++) {
        if (pthread_tryjoin_np(thread, NULL) == 0)
            return true;
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    }
    pthread_detach(thread);
    return false;
}
