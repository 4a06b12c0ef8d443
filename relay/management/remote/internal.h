/* What the files of this folder share. */
#pragma once

#include "relay/management/remote/management.h"

/* Each message starts with its type and a session number, which the viewer's relay chooses. */
enum management_type {
    TYPE_PROBE = EXCHANGE_FIRST_MANAGEMENT_TYPE,
    TYPE_ECHO,
    TYPE_HOP,
    TYPE_REQUEST,
    TYPE_RECORDS,
    TYPE_RENEW,
    TYPE_CLOSE,
};

enum {
    FLOW_REQUESTS = EXCHANGE_MANAGEMENT_FLOW,
    FLOW_PROBES,
    FLOW_RECORDS, /* the first of RECORD_FLOWS, so that a busy monitor holds up no other viewer */
    RECORD_FLOWS = 4,
    SLOW_BATCH_SIZE = 200, /* of the records in one message, on a radio */
    MAX_LEASE_S = 600,
};

/* A message that has arrived, read as far as its session. */
struct arrival {
    const struct peer_config *from;
    uint16_t session;
    struct wire_reader rest;
    uint64_t now_us;
};

struct departure {
    const struct peer_config *to;
    enum management_type type;
    uint16_t session;
    struct frame head, tail;
    uint64_t lifetime_us;
};

bool management_send(struct management *management, const struct departure *departure,
                     uint64_t now_us);
bool management_is_backed_up(const struct management *management, const struct peer_config *peer,
                             uint16_t session);
const struct peer_config *management_peer(const struct management *management, const char *name);
/* The link's allowance for a message of that size; 0 on a fast link. */
uint64_t management_air_us(const struct management *management, const struct peer_config *peer,
                           size_t size);

void visit_enlist(struct management *management, struct visit *visit,
                  const struct peer_config *peer, struct outlet *outlet);
struct visit *visit_find(const struct management *management, uint16_t session);
bool visit_is_to(const struct visit *visit, const struct peer_config *peer);
void visit_take_records(struct management *management, struct arrival *arrival);
uint64_t visit_due(const struct visit *visit);
void visit_run(struct management *management, struct visit *visit, uint64_t now_us);

void guest_take_request(struct management *management, struct arrival *arrival);
void guest_take_renewal(struct management *management, const struct arrival *arrival);
void guest_take_close(struct management *management, const struct arrival *arrival);
uint64_t guest_due(const struct guest *guest);
/* These two empty the place of a guest that leaves. */
void guest_run(struct management *management, struct guest **place, uint64_t now_us);
void guest_dismiss(struct guest **place);

void probe_answer(struct management *management, const struct arrival *arrival);
void ping_answer(struct management *management, const struct arrival *arrival);
void probe_answer_passing(struct management *management, struct arrival *arrival);
void ping_answer_passing(struct management *management, struct arrival *arrival);
void probe_take_echo(struct management *management, struct arrival *arrival);
void ping_take_echo(struct management *management, struct arrival *arrival);
void probe_take_hop(struct management *management, struct arrival *arrival);
void ping_take_hop(struct management *management, struct arrival *arrival);
