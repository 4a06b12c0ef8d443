/* The registry, as a table for a command's help. */
#include "relay/render/render.h"

#include "protocols/equipment/telegram.h"

void report_protocols(FILE *out,
                      bool (*usual_address)(const struct protocol *protocol, uint32_t *address))
{
    const struct protocol *protocol;
    fprintf(out, "\nProtocols%s:\n",
            usual_address ? ", with their usual serial settings and address" : "");
    for (size_t i = 0; (protocol = protocol_at(i)); i++) {
        char text[TELEGRAM_ADDRESS_SIZE];
        uint32_t address;
        if (usual_address && !usual_address(protocol, &address))
            continue;
        fprintf(out, "  %-12s  %s", protocol->name, protocol->summary);
        if (usual_address && protocol->max_address)
            fprintf(out, " (%s; %s)", protocol->serial, telegram_address(protocol, address, text));
        else if (usual_address)
            fprintf(out, " (%s)", protocol->serial);
        fputc('\n', out);
    }
}
