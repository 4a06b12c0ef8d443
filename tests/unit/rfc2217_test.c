#include "relay/io/rfc2217.h"
#include "tests/support/test.h"

#include <stdio.h>

#define COMMAND(text) "\xFF\xFA\x2C" text "\xFF\xF0"

/* What has gone to the port, as text, and to the client. */
static char port[200];
static uint8_t client[200];
static size_t client_size;

static void on_data(void *user, const uint8_t *bytes, size_t size)
{
    (void)user;
    snprintf(port + strlen(port), sizeof port - strlen(port), "%.*s", (int)size,
             (const char *)bytes);
}

static void on_control(void *user, struct line_control control)
{
    (void)user;
    snprintf(port + strlen(port), sizeof port - strlen(port), "<%c %u>", "0bdpsDRBM"[control.item],
             control.value);
}

static void on_answer(void *user, const uint8_t *bytes, size_t size)
{
    (void)user;
    REQUIRE(client_size + size <= sizeof client);
    memcpy(client + client_size, bytes, size);
    client_size += size;
}

static struct rfc2217 *connect_client(void)
{
    struct rfc2217 *session =
        rfc2217_new(&(struct rfc2217_hooks){NULL, on_data, on_control, on_answer},
                    &(struct device_config){.serial = {19200, 8, 1, 'E'}});
    REQUIRE(session);
    port[0] = '\0';
    client_size = 0;
    return session;
}

#define TALK(input, to_port, to_client) \
    talk(input, sizeof(input) - 1, to_port, to_client, sizeof(to_client) - 1, __LINE__)

/* However the input is cut. */
static void talk(const char *input, size_t size, const char *to_port, const char *to_client,
                 size_t to_client_size, int line)
{
    for (size_t cut = 0; cut <= size; cut++) {
        struct rfc2217 *session = connect_client();
        uint8_t bytes[200];
        memcpy(bytes, input, size);
        rfc2217_receive(session, bytes, cut);
        rfc2217_receive(session, bytes + cut, size - cut);
        CHECK(!strcmp(port, to_port) && client_size == to_client_size &&
                  !memcmp(client, to_client, client_size),
              "line %d, cut at %zu: %s", line, cut, port);
        rfc2217_free(session);
    }
}

TEST(data_and_settings_keep_their_order)
{
    TALK("a\xFF\xFFz" COMMAND("\x01\0\0\xFF\xFF\0") "y" COMMAND("\x05\x05"),
         "a\xFFz<b 65280>y<B 1>", COMMAND("\x65\0\0\xFF\xFF\0") COMMAND("\x69\x05"));
    TALK(COMMAND("\x02\x07") COMMAND("\x03\x02") COMMAND("\x04\x02") COMMAND("\x05\x09")
             COMMAND("\x05\x0B"),
         "<d 7><p 79><s 2><D 0><R 1>",
         COMMAND("\x66\x07") COMMAND("\x67\x02") COMMAND("\x68\x02") COMMAND("\x69\x09")
             COMMAND("\x69\x0B"));
}

TEST(a_question_or_an_impossible_value_is_answered_with_what_holds)
{
    TALK(COMMAND("\x01\0\0\0\0") COMMAND("\x02\x09") COMMAND("\x03\x06") COMMAND("\x04\x03")
             COMMAND("\x05\x02") COMMAND("\x05\x07"),
         "",
         COMMAND("\x65\0\0\x4B\0") COMMAND("\x66\x08") COMMAND("\x67\x03") COMMAND("\x68\x01")
             COMMAND("\x69\x01") COMMAND("\x69\x08"));
    TALK(COMMAND("\x01\x01") COMMAND("\x02 a command that is far too long\x07") "\xFF\xF1x", "x",
         "");
}

TEST(an_option_is_confirmed_once_and_an_unknown_one_refused)
{
    TALK("\xFF\xFB\x2C\xFF\xFB\x2C\xFF\xFD\0\xFF\xFD\x01\xFF\xFE\x01", "",
         "\xFF\xFD\x2C" COMMAND("\x6B\0") "\xFF\xFB\0\xFF\xFC\x01");
}

TEST(modem_lines_are_reported_with_their_changes_and_under_the_mask)
{
    static const char expected[] = COMMAND("\x6B\x23") COMMAND("\x6F\x80") COMMAND("\x6B\x80");
    struct rfc2217 *session = connect_client();
    rfc2217_set_modem_state(session, 0x10);
    CU_ASSERT_EQUAL(client_size, 0);
    rfc2217_receive(session, (uint8_t[]){0xFF, 0xFB, 0x2C}, 3);
    client_size = 0;
    rfc2217_set_modem_state(session, 0x20);
    rfc2217_receive(session, (uint8_t[]){0xFF, 0xFA, 0x2C, 0x0B, 0x80, 0xFF, 0xF0}, 7);
    rfc2217_set_modem_state(session, 0x30);
    rfc2217_set_modem_state(session, 0xB0);
    CU_ASSERT(client_size == sizeof expected - 1 && !memcmp(client, expected, client_size));
    rfc2217_free(session);
}
