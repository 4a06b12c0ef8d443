/* Helper threads, for the few system calls that cannot be told not to block. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

/* The thread takes no signals, and must not touch the loop. */
bool thread_start(pthread_t *thread, void *(*run)(void *user), void *user);
/* Waits for it to end. False when it did not in that time; it is then left to itself. */
bool thread_finish(pthread_t thread, unsigned patience_ms);
