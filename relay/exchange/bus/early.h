/* The site's half of `forward = early`: sending the start of a reply while the rest is being read.
 *
 * The whole frame still follows as the ordinary answer, so the parts are only a head start. With
 * the first, the site tells the centre how unevenly its line has been delivering bytes, as a USB
 * adapter does. master/early.h has the other half. */
#pragma once

#include "relay/exchange/bus/transaction.h"

struct early_sender;

struct early_sender *early_sender_new(struct port *port); /* NULL when memory runs out */
void early_sender_free(struct early_sender *sender);      /* NULL is allowed */

/* A request has taken the bus. */
void early_sender_begin(struct early_sender *sender, const struct transaction *transaction);
void early_sender_hear(struct early_sender *sender, struct frame bytes);
/* Sends the next part when it is due, and returns when to call again. */
uint64_t early_sender_run(struct early_sender *sender);
/* The bytes have become a frame, or the bus has moved on. */
void early_sender_end(struct early_sender *sender, bool has_frame);
