/* Control requests, and the management messages of a paired but hostile peer.
 * An input is a run of steps: a byte that picks the action, a length, and that many bytes. */
#include "tests/sim/managed.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum { COMMANDS = 4, MAX_STEPS = 24 };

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

static void take_step(struct managed_pair *pair, struct managed_command **commands, uint8_t action,
                      struct frame bytes)
{
    struct managed_relay *relay = action & 8 ? &pair->site : &pair->centre;
    unsigned choice = action >> 4;
    if (action % 8 < 2)
        replace(&commands[choice % COMMANDS], relay, bytes);
    else if (action % 8 < 6)
        deliver(relay, bytes, choice == 15);
    else if (action % 8 == 6)
        managed_pair_poll(pair, action);
    else
        network_run_for(pair->network, MILLISECONDS(2) << choice);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct wire_reader input = {.at = data, .left = size};
    uint8_t setting = wire_get_u8(&input);
    struct managed_pair *pair = managed_pair_new(1, setting & 1 ? 9600 : 0);
    if (setting & 2) /* there is no file, so nothing can be stored */
        pair->site.config->peers[0].manage = MANAGE_CONFIGURE;
    struct managed_command *commands[COMMANDS] = {0};
    for (unsigned step = 0; step < MAX_STEPS && input.left; step++) {
        uint8_t action = wire_get_u8(&input), length = wire_get_u8(&input);
        size_t taken = (size_t)min_u64(length, input.left);
        take_step(pair, commands, action, (struct frame){wire_get_bytes(&input, taken), taken});
    }
    for (size_t i = 0; i < COMMANDS; i++)
        replace(&commands[i], NULL, (struct frame){0});
    managed_pair_free(pair);
    return 0;
}
