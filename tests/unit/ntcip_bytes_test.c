/* What a sign's session costs on the link: UDP payload, with full tags and every acknowledgement,
 * against the bare PMPP frames. */
#include "protocols/snmp/mib.h"
#include "protocols/snmp/stripped.h"
#include "tests/sim/layouts.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <stdlib.h>

struct sign_session {
    struct layout layout;
    int64_t request_id;
    uint64_t bare_bytes, handshake_bytes;
};

/* An object, and its value: a text, or without one a number. */
struct sign_datum {
    const char *name, *text;
    int64_t number;
};

static struct bytes frame_of(uint8_t type, int64_t request_id, struct sign_datum datum)
{
    struct bytes stripped = bytes_from_hex("05 05 00 0406 'public'"), frame;
    struct writer writer = {stripped.data, BYTES_CAPACITY, stripped.size, false};
    struct frame_context context = sample_context(FROM_MASTER);
    struct ber_oid name;
    REQUIRE(mib_parse(datum.name, &name));
    ber_write_integer(&writer, BER_INTEGER, request_id);
    ber_write_integer(&writer, BER_INTEGER, 0);
    ber_write_integer(&writer, BER_INTEGER, 0);
    size_t list_start = writer.size;
    ber_write_oid(&writer, &name);
    if (type != SNMP_RESPONSE)
        ber_write(&writer, BER_NULL, (struct frame){0});
    else if (datum.text)
        ber_write(&writer, BER_OCTETS,
                  (struct frame){(const uint8_t *)datum.text, strlen(datum.text)});
    else
        ber_write_integer(&writer, BER_INTEGER, datum.number);
    ber_enclose(&writer, list_start, BER_SEQUENCE, 0);
    ber_enclose(&writer, list_start, BER_SEQUENCE, 0);
    ber_enclose(&writer, stripped.size, type, 0);
    frame.size = protocol_named("ntcip")->rebuild(written_since(&writer, 0), frame.data,
                                                  BYTES_CAPACITY, &context);
    return frame;
}

static void ask(struct sign_session *session, uint8_t type, const char *name,
                struct sign_datum answer)
{
    struct bytes request = frame_of(type, ++session->request_id, (struct sign_datum){.name = name});
    struct bytes reply = frame_of(SNMP_RESPONSE, session->request_id, answer);
    CU_ASSERT(polls(session->layout.master, session->layout.slave, request, reply));
    session->bare_bytes += request.size + reply.size;
}

static uint64_t link_bytes(const struct sign_session *session)
{
    return session->layout.centre->tap->bytes_sent + session->layout.site->tap->bytes_sent;
}

static struct sign_session begin(void)
{
    struct sign_session session = {.layout = one_site("ntcip", "", ""), .request_id = 0x100};
    session.handshake_bytes = link_bytes(&session);
    return session;
}

/* VERBOSE=1 prints the figures. */
static void check_share(const struct sign_session *session, const char *what, double most)
{
    double share =
        (double)(link_bytes(session) - session->handshake_bytes) / (double)session->bare_bytes;
    CHECK(share <= most, "%s: %.3f x the bare frames", what, share);
    if (getenv("VERBOSE"))
        printf("%s: %.3f x the bare frames\n", what, share);
}

static const struct sign_datum status_round[] = {
    {"dmsMsgTableSource.0", "\3\1\1\x4E\x12", 0},
    {"dmsMessageMultiString.5.1", "[jl3]ROAD WORKS[nl]IN 2 KM[np]KEEP LEFT", 0},
    {"dmsMessageBeacon.5.1", NULL, 0},
    {"dmsMessageRunTimePriority.5.1", NULL, 12},
    {"dmsMessageStatus.5.1", NULL, 4},
    {"dmsMessageTimeRemaining.0", NULL, 65535},
    {"dmsMsgSourceMode.0", NULL, 8},
    {"dmsControlMode.0", NULL, 4},
    {"dmsIllumPhotocellLevelStatus.0", NULL, 18250},
    {"dmsIllumBrightLevelStatus.0", NULL, 14},
    {"dmsIllumLightOutputStatus.0", NULL, 41000},
    {"dmsIllumControl.0", NULL, 2},
    {"tempMinCtrlCabinet.0", NULL, 11},
    {"tempMaxCtrlCabinet.0", NULL, 13},
    {"tempMinAmbient.0", NULL, 2},
    {"tempMaxAmbient.0", NULL, 3},
    {"tempMinSignHousing.0", NULL, 9},
    {"tempMaxSignHousing.0", NULL, 12},
    {"shortErrorStatus.0", NULL, 0},
    {"controllerErrorStatus.0", NULL, 0},
};

TEST(a_round_of_status_gets_costs_under_045_of_its_bytes)
{
    struct sign_session session = begin();
    for (unsigned round = 0; round < 20; round++) {
        for (size_t i = 0; i < COUNT_OF(status_round); i++)
            ask(&session, SNMP_GET, status_round[i].name, status_round[i]);
        if (round == 0)
            check_share(&session, "the first status round", 0.6);
    }
    check_share(&session, "20 status rounds", 0.45);
    scene_free(session.layout.scene);
}

/* Over 8 columns of a table of 25 rows, whose values are small and unrelated. */
static void check_walk(uint8_t type, const char *what)
{
    struct sign_session session = begin();
    struct random random = {1};
    char name[64], previous[64] = "1.3.6.1.4.1.1206.4.2.3.9.7.3";
    for (unsigned i = 0; i < 200; i++) {
        snprintf(name, sizeof name, "1.3.6.1.4.1.1206.4.2.3.9.7.3.1.%u.%u", 1 + i / 25, 1 + i % 25);
        ask(&session, type, type == SNMP_GET ? name : previous,
            (struct sign_datum){name, NULL, (int64_t)random_below(&random, 300)});
        memcpy(previous, name, sizeof name);
    }
    check_share(&session, what, 0.45);
    scene_free(session.layout.scene);
}

TEST(a_walk_over_objects_never_seen_costs_under_045_of_its_bytes)
{
    check_walk(SNMP_GET, "a walk by get");
    check_walk(SNMP_GET_NEXT, "a walk by get-next");
}
