/* Lends a port to a technician, for `console` and `poll --at`.
 *
 * A port has one borrower at a time. Whoever lends it must also take it back when the technician
 * vanishes. Call exchange_run after each function here. The hooks may call link_send and whatever
 * only reads. */
#pragma once

#include "relay/exchange/exchange.h"

enum loan_kind {
    /* Raw bytes both ways. Nothing else is written, and masters are refused. */
    LOAN_CONSOLE,
    /* Whole requests, which take turns with the masters', and the frames that answer them. Only at
     * a port that is wired to slaves and has frames. */
    LOAN_POLL,
};

struct borrower {
    void *user;
    enum loan_kind kind;
    const char *name; /* for status and the log; copied */
    void (*input)(void *user, struct frame bytes, uint64_t now_us);
    /* Optional: the UART's LINE_MODEM_STATE. */
    void (*control)(void *user, struct line_control control, uint64_t now_us);
    /* A reload has closed the port. Forget it; do not reclaim it. */
    void (*ended)(void *user);
};

/* NULL when it is lent; else the reason why not, as "it is already lent". */
const char *exchange_lend(struct port *port, const struct borrower *borrower, uint64_t now_us);
/* Restores the line's settings, and calls no hook of the borrower's. */
void exchange_reclaim(struct port *port, uint64_t now_us);

/* False when the port is down, its queue is full, or a poll is no valid request. What has not been
 * written by `expires_us` never is. */
bool exchange_loan_write(struct port *port, struct frame bytes, uint64_t expires_us,
                         uint64_t now_us);
/* A console's setting or signal, which applies after the bytes written before it. */
void exchange_loan_control(struct port *port, struct line_control control, uint64_t now_us);
/* A console's bytes that wait for the line. Take no more from the technician above some 8 kB. */
size_t exchange_loan_backlog(const struct port *port);
/* Stops reading for a console whose link is behind. */
void exchange_loan_pause(struct port *port, bool paused, uint64_t now_us);
