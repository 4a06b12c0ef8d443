/* Control requests, a paired peer's management messages, and the records that a command is sent.
 * An input is a run of steps: a byte that picks the action, a length, and that many bytes. */
#include "relay/service/client/viewer.h"
#include "relay/service/status/render.h"
#include "tests/sim/managed.h"

#include <event2/buffer.h>
#include <jansson.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum { COMMANDS = 4, MAX_STEPS = 24 };

/* What the commands would print. */
struct screen {
    struct viewer viewer;
    struct rendering as_text, as_json;
    struct evbuffer *text, *json;
    bool json_refused;
    char *lines;
    size_t lines_size;
};

static void require_printable(const uint8_t *text, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if ((text[i] < ' ' && text[i] != '\n') || text[i] == 0x7F)
            abort();
}

static void show(struct screen *screen, struct frame body)
{
    struct record record;
    struct row row;
    if (!record_read(body, &record))
        return;
    viewer_show(&screen->viewer, &record, SECONDS(1700000000));
    if (record.type != RECORD_ROW || !row_unpack(record.bytes, &row) || row.kind == ROW_KIND_COUNT)
        return;
    status_text_row(&screen->as_text, &row, screen->text);
    screen->json_refused |= !status_json_row(&screen->as_json, &row, screen->json);
}

static struct screen *screen_new(void)
{
    struct screen *screen = calloc(1, sizeof *screen);
    if (!screen)
        abort();
    screen->viewer.out = open_memstream(&screen->lines, &screen->lines_size);
    screen->viewer.capture_fd = -1;
    screen->viewer.hex = true;
    screen->text = evbuffer_new();
    screen->json = evbuffer_new();
    return screen;
}

static void check_and_free(struct screen *screen)
{
    fclose(screen->viewer.out);
    require_printable((const uint8_t *)screen->lines, screen->lines_size);
    require_printable(evbuffer_pullup(screen->text, -1), evbuffer_get_length(screen->text));
    if (screen->as_json.rows && !screen->json_refused) {
        status_json_end(&screen->as_json, screen->json);
        json_t *document = json_loadb((const char *)evbuffer_pullup(screen->json, -1),
                                      evbuffer_get_length(screen->json), 0, NULL);
        if (!document)
            abort();
        json_decref(document);
    }
    evbuffer_free(screen->text);
    evbuffer_free(screen->json);
    free(screen->lines);
    free(screen);
}

static void deliver(struct managed_relay *relay, struct frame bytes, bool passing)
{
    struct link_delivery delivery = {.bytes = bytes.bytes, .size = bytes.size, .passing = passing};
    management_receive(&relay->management, &relay->config->peers[0], &delivery,
                       network_now(relay->network));
    actor_wake(relay->actor);
}

static void replace(struct managed_command **place, struct managed_relay *relay, struct frame bytes)
{
    if (*place) {
        managed_command_read(*place);
        managed_command_free(*place);
    }
    *place = bytes.size ? managed_command_raw(relay, bytes) : NULL;
}

static void take_step(struct managed_pair *pair, struct managed_command **commands,
                      struct screen *screen, uint8_t action, struct frame bytes)
{
    struct managed_relay *relay = action & 8 ? &pair->site : &pair->centre;
    unsigned choice = action >> 4;
    if (action % 8 < 2)
        replace(&commands[choice % COMMANDS], relay, bytes);
    else if (action % 8 < 4)
        deliver(relay, bytes, choice == 15);
    else if (action % 8 < 6)
        show(screen, bytes);
    else if (action % 8 == 6)
        managed_pair_poll(pair, action);
    else
        network_run_for(pair->network, MILLISECONDS(2) << choice);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct wire_reader input = {.at = data, .left = size};
    struct managed_pair *pair = managed_pair_new(1, wire_get_u8(&input) & 1 ? 9600 : 0);
    struct managed_command *commands[COMMANDS] = {0};
    struct screen *screen = screen_new();
    for (unsigned step = 0; step < MAX_STEPS && input.left; step++) {
        uint8_t action = wire_get_u8(&input), length = wire_get_u8(&input);
        size_t taken = (size_t)least(length, input.left);
        take_step(pair, commands, screen, action,
                  (struct frame){wire_get_bytes(&input, taken), taken});
    }
    for (size_t i = 0; i < COMMANDS; i++)
        replace(&commands[i], NULL, (struct frame){0});
    check_and_free(screen);
    managed_pair_free(pair);
    return 0;
}
