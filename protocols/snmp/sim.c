/* The SNMP agent of a simulated sign, for versions 1 and 2c. It takes any community string. */
#include "protocols/equipment/model.h"
#include "protocols/snmp/sign.h"
#include "protocols/snmp/snmp.h"
#include "protocols/snmp/stripped.h"

enum { EVERY_SIGN = 0, LONGEST_LIST = 480 };

struct snmp_agent {
    struct sim_slave slave;
    struct sign sign;
};

struct snmp_outcome {
    enum sign_error error;
    int64_t index; /* of the binding that failed, from 1 */
};

/* Version 2c reports a missing object in place of its value, and goes on. */
static enum sign_error serve(struct sign *sign, const struct snmp_message *request,
                             const struct snmp_binding *binding, struct writer *list)
{
    uint8_t type = request->pdu.tag;
    bool next = type == SNMP_GET_NEXT || type == SNMP_GET_BULK;
    struct ber_oid name;
    size_t object =
        ber_get_oid(binding->name.contents, &name) ? sign_find(&name, next) : SIGN_OBJECTS;
    size_t start = list->size;
    if (object == SIGN_OBJECTS && (type == SNMP_SET || request->version == SNMP_V1))
        return SIGN_NO_SUCH_NAME;
    if (type == SNMP_SET) {
        write_frame(list, binding->whole.whole);
        return sign_set(sign, object, binding->value);
    }
    if (object == SIGN_OBJECTS) {
        write_frame(list, binding->name.whole);
        ber_write(list, next ? SNMP_END_OF_VIEW : SNMP_NO_SUCH_OBJECT, (struct frame){0});
    } else {
        sign_write(sign, object, list);
    }
    ber_enclose(list, start, BER_SEQUENCE, 0);
    return SIGN_DONE;
}

/* A set takes effect as a whole, or not at all. */
static struct snmp_outcome serve_all(struct sign *sign, const struct snmp_message *request,
                                     struct writer *list)
{
    struct sign trial = *sign;
    struct snmp_outcome outcome = {0};
    struct reader bindings = frame_reader(request->bindings.contents, 0);
    for (struct snmp_binding binding; !outcome.error && snmp_next_binding(&bindings, &binding);) {
        outcome.error = serve(&trial, request, &binding, list);
        outcome.index++;
    }
    if (!outcome.error)
        outcome = (struct snmp_outcome){.error = list->failed      ? SIGN_TOO_BIG
                                                 : bindings.failed ? SIGN_FAILED
                                                                   : SIGN_DONE};
    if (outcome.error)
        sign_keep_error(sign, &trial);
    else
        *sign = trial;
    return outcome;
}

static void write_response(struct writer *writer, const struct snmp_message *request,
                           struct snmp_outcome outcome, struct frame list)
{
    ber_write_integer(writer, BER_INTEGER, request->version);
    write_frame(writer, request->community.whole);
    size_t pdu_start = writer->size;
    write_frame(writer, request->id.whole);
    ber_write_integer(writer, BER_INTEGER, outcome.error);
    ber_write_integer(writer, BER_INTEGER, outcome.index);
    ber_write(writer, BER_SEQUENCE, outcome.error ? request->bindings.contents : list);
    ber_enclose(writer, pdu_start, SNMP_RESPONSE, 0);
    ber_enclose(writer, 0, BER_SEQUENCE, 0);
}

static void hear(struct sim_slave *slave, const struct telegram *telegram)
{
    struct sign *sign = &((struct snmp_agent *)slave)->sign;
    struct snmp_message request = snmp_parse(telegram->data);
    uint8_t type = request.pdu.tag, list_bytes[LONGEST_LIST], bytes[TELEGRAM_MAX_FRAME];
    bool is_own = telegram->slave == slave->address || !slave->settings->protocol->max_address;
    bool is_request =
        type == SNMP_GET || type == SNMP_GET_NEXT || type == SNMP_GET_BULK || type == SNMP_SET;
    if (!request.well_formed || !is_request || (!is_own && telegram->slave != EVERY_SIGN))
        return;
    struct writer list = writer_of(list_bytes, sizeof list_bytes),
                  response = writer_of(bytes, sizeof bytes);
    sign_measure(sign, slave->now_us, slave_weather(slave).air_c, slave_fails(slave));
    struct snmp_outcome outcome = serve_all(sign, &request, &list);
    write_response(&response, &request, outcome, frame_written(&list));
    if (is_own && telegram->command != PMPP_DATA) /* which asks for no reply */
        slave_reply(slave, telegram, &response);
}

static void power_on(struct sim_slave *slave)
{
    sign_power_on(&((struct snmp_agent *)slave)->sign);
}

const struct sim_model snmp_model = {
    .equipment = "NTCIP sign",
    .usual_address = 1,
    .first_address = 1,
    .last_address = PMPP_MAX_STATION,
    .delay_us = 20000,
    .size = sizeof(struct snmp_agent),
    .hear = hear,
    .power_on = power_on,
};
