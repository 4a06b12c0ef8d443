/* Requests that wait for a bus: a bounded queue that is fair to masters and to peers. It is served
 * in rounds, in each of which a master has one request and a peer two. */
#pragma once

#include "relay/exchange/bus/transaction.h"

struct bus_queue;

struct bus_queue *bus_queue_new(void);                           /* NULL when memory runs out */
void bus_queue_free(struct bus_queue *queue, struct pool *pool); /* NULL is allowed */

bool bus_queue_add(struct bus_queue *queue, struct transaction *transaction); /* false: no room */
/* The rest follow through `entry`. */
struct transaction *bus_queue_first(const struct bus_queue *queue);
/* The next from the same master, if it may go ahead of all that are before it; else NULL. */
struct transaction *bus_queue_successor(const struct bus_queue *queue,
                                        const struct transaction *current);
void bus_queue_remove(struct bus_queue *queue, struct transaction *transaction);
/* Removes it to be written. */
void bus_queue_serve(struct bus_queue *queue, struct transaction *transaction);
size_t bus_queue_cost(const struct bus_queue *queue);
