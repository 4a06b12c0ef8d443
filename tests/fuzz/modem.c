/* Any bytes from any kind of modem, at any times, leave the link's side of it in working order. */
#include "link/base/units.h"
#include "tests/support/mock_modem.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct link_medium_settings kinds[] = {
    {.framing = LINK_KISS},
    {.framing = LINK_STREAM, .turnaround_us = 5000},
    {.modem = LINK_MODEM_TNC, .init = {8, "KISS ON\r"}, .kiss_port = 1},
    {.modem = LINK_MODEM_RNODE,
     .lora = {125000, 7, 5},
     .frequency_hz = 869525000,
     .power = {true, 14}},
    {.modem = LINK_MODEM_MESHCORE, .lora = {125000, 7, 5}, .frequency_hz = 869525000},
    {.modem = LINK_MODEM_EBYTE},
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct wire_reader input = {.at = data, .left = size};
    struct mock_modem *mock =
        mock_modem_open(kinds[wire_get_u8(&input) % (sizeof kinds / sizeof *kinds)]);
    while (input.left) {
        uint8_t step = wire_get_u8(&input);
        size_t burst = (size_t)min_u64(step & 0x1F, input.left);
        modem_receive(mock->modem, wire_get_bytes(&input, burst), burst, mock->now_us);
        if (step & 0x20)
            modem_send(mock->modem, data, (size_t)min_u64(size, 200));
        mock->now_us += step & 0x40 ? SECONDS(1) : 0;
        mock_modem_run(mock, step & 0x80 ? MILLISECONDS(2) : 0);
    }
    modem_set_open(mock->modem, true, mock->now_us);
    for (int i = 0; i < 3; i++, mock->now_us += SECONDS(1))
        mock_modem_run(mock, MILLISECONDS(2));
    if (!mock->is_ready)
        abort();
    mock_modem_close(mock);
    return 0;
}
