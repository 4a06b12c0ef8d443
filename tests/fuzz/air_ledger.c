/* Any text as the duty cycle's file. What was read can be written, and read again whole. */
#include "relay/daemon/air_ledger.h"
#include "link/base/units.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct air_ledger first, second;
    char *text = NULL;
    char *body = strndup(size ? (const char *)data : "", size);
    int length = asprintf(&text, "farwire-air 1\n%s\n", body);
    free(body);
    if (length < 0)
        return 0;
    first = second = (struct air_ledger){0};
    air_ledger_parse(&first, text, "boot", MINUTES(10));
    free(text);
    for (size_t i = 0; i < AIR_LEDGER_ACCOUNTS; i++)
        air_account_prune(&first.accounts[i], MINUTES(10));
    FILE *out = open_memstream(&text, &size);
    air_ledger_print(&first, out, "boot", MINUTES(10));
    fclose(out);
    if (!air_ledger_parse(&second, text, "boot", MINUTES(11)))
        abort();
    free(text);
    return 0;
}
